"""One sharp still from a burst, from file to file."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np

from vsr_cli.errors import OptionError, VsrError
from vsr_cli.jobs.job import Job, describe
from vsr_cli.jobs.reference import check_size
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.stills import WRITABLE, is_own_png, write_still
from vsr_cli.media.write.encoding import EncoderOptions
from vsr_cli.media.write.output import Destination, plan_output
from vsr_cli.motion.transforms import Transform, zoom
from vsr_cli.operators.area import Area
from vsr_cli.options import Options, parse_area
from vsr_cli.picture.colour import Plane, convert, to_samples
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Frame
from vsr_cli.quality.page.exhibit import INPUT, LANCZOS, REFERENCE, Exhibit
from vsr_cli.quality.page.gallery import Surroundings, exhibit
from vsr_cli.quality.report import Report, Row, new_row
from vsr_cli.quality.scoring import picture_scores
from vsr_cli.restore.input import Input, open_input
from vsr_cli.upscaling.cameras import softness_note
from vsr_cli.upscaling.sizing import resolve_size
from vsr_cli.upscaling.stacking import Stack

MOST_FRAMES, MOST_PIXELS = 300, 400_000_000
_STACKED = "stack"


def _parse_region(text: str | None, name: str, frame: Format) -> Area:
    if text is None:
        return Area(0, 0, frame.width, frame.height)
    area = parse_area("--region", text)
    if area.left + area.width > frame.width or area.top + area.height > frame.height:
        raise OptionError(f"--region {text} reaches outside {name}, which is {frame.size}")
    return area


def _read_burst(job: Job, source: Input, anchor: int) -> list[Frame]:
    info, burst = source.info, []
    most = min(MOST_FRAMES, MOST_PIXELS // (info.format.width * info.format.height))
    for frame in source.clip(job.warn):
        burst.append(frame)
        if len(burst) > most or (info.kind == "frames" and (source.expected_frames or 0) > most):
            raise OptionError(
                f"{info.name} is past the limit of {most} frames of this size: choose some by --start and --end"
            )
    if len(burst) < 2:
        raise VsrError(f"{info.name} gives {len(burst)} frame(s), and stacking needs two or more: try vsr upscale")
    if not 0 <= anchor < len(burst):
        raise OptionError(f"--anchor {anchor} is not a frame of {info.name}: give 0 to {len(burst) - 1}")
    return burst


def _stored(planes: Sequence[Plane], source: Format, target: Format) -> Frame:
    return Frame(to_samples(convert(planes, source, target), target), target)


def _write(path: Path, still: Frame) -> None:
    write_still(path, still.planes, still.format.colour.icc_profile)


def _rows(stack: Stack, burst: Sequence[Frame], to_still: Transform) -> list[Row]:
    rows = [new_row(j, float(frame.time)) | {"transform": None} for j, frame in enumerate(burst)]
    for j in stack.found:
        matrix = to_still @ stack.transform(j) @ np.linalg.inv(to_still)
        rows[j] |= {
            "blur": str(stack.camera.blur),
            "noise": stack.camera.noise,
            "transform": (matrix / matrix[2, 2]).tolist(),
        }
    return rows


def _is_own_layer(path: Path) -> bool:
    return path.name.startswith(("aligned_", "foreground_")) and is_own_png(path)


def _check_alignment(job: Job, name: str, stack: Stack, frames: int, anchor: int) -> None:
    lost = [j for j in range(frames) if j not in stack.found]
    if len(stack.found) < 2:
        raise VsrError(
            f"no frame of {name} can be aligned with frame {anchor}: try another --anchor, or a more detailed --region"
        )
    if lost:
        listed = ", ".join(map(str, lost[:12])) + ", ..." * (len(lost) > 12)
        job.warn(f"{len(lost)} frame(s) cannot be aligned with frame {anchor}, and are left out: {listed}")


def _views(job: Job, stack: Stack, stored: Format, area: Area, still: Input, truth: Input | None) -> dict[str, Frame]:
    plain, large = stack.anchor_area(), still.info.format
    views = {
        INPUT: _stored(plain, stored, large.resized(area.width, area.height)),
        LANCZOS: _stored(plain, stored, large),
    }
    files = {_STACKED: still, REFERENCE: truth}
    return views | {name: next(iter(file.clip(job.warn))) for name, file in files.items() if file}


def _exhibit(views: Mapping[str, Frame], frames: Sequence[Frame], anchor: int, area: Area) -> Exhibit:
    """The first frame has none before it, so it is shown with the motion that follows."""
    around = Surroundings.of(frames[anchor], frames[max(anchor - 1, 0) : max(anchor, 1) + 1])
    return exhibit(views, _STACKED, around, area)


def stack_file(
    job: Job, source: str, output: str, options: Options, anchor: int, region: str | None, save_layers: str | None
) -> Report:
    """Fuse a clip or a folder of photographs into one still, and return the report."""
    still, reference = Path(output), options.scoring.reference
    if still.suffix.lower() not in WRITABLE or output.endswith(("/", os.sep)):
        raise OptionError(f"{output} is not a still: end its name with {' '.join(WRITABLE)}")
    with job:
        opened = open_input(source, options.reading)
        info, stored = opened.info, opened.info.format
        area = _parse_region(region, info.name, stored)
        sizing = resolve_size(
            options.size, info.name, replace(stored, width=area.width, height=area.height), False, False
        )
        size = sizing.format.width, sizing.format.height
        target = plan_output(Destination.parse(output), stored, size, Fraction(1), EncoderOptions(), job.warn)
        truth = open_input(reference) if reference else None
        job.protect(*info.files, *(truth.info.files if truth else ()))
        staged, layers = job.claim(still), job.claim(Path(save_layers), is_folder=True) if save_layers else None
        job.claim_reports(options.scoring.reports)
        if truth:
            check_size("the output", target.format.size, truth)

        burst = _read_burst(job, opened, anchor)
        stack = Stack(burst, anchor, area, options.method, sizing, job.progress)
        if options.method.blur == "auto" and stack.sharpness and stack.sharpness.looks_soft:
            job.note(softness_note(stack.sharpness.sigma, sizing))
        _check_alignment(job, info.name, stack, len(burst), anchor)
        stack.solve(keep_layers=bool(layers))
        with writing(output):
            _write(staged, _stored(stack.still(), stored, target.format))
        if layers and save_layers:
            with writing(save_layers):
                for j, (name, layer) in product(
                    stack.found, (("aligned", stack.aligned), ("foreground", stack.foreground))
                ):
                    _write(layers / f"{name}_{j:06d}.png", _stored(layer(j), stored, target.format))
        rows, baseline = _rows(stack, burst, zoom(size[0] / area.width, size[1] / area.height)), None
        if truth or job.wants_page:
            views = _views(job, stack, stored, area, open_input(staged), truth)
            if truth:
                rows[anchor] |= picture_scores(views[_STACKED], views[REFERENCE])
                baseline = {"method": "lanczos", **picture_scores(views[LANCZOS], views[REFERENCE])}
            if job.wants_page:
                job.exhibits = [_exhibit(views, burst, anchor, area)]
        facts = options.method.facts() | {
            "scale": sizing.scale,
            "input": describe(info.name, stored, len(rows), info.codec),
            "output": describe(target.name, target.format, 1, None),
            "reference": reference,
            "baseline": baseline,
            "anchor": anchor,
            "region": [area.left, area.top, area.width, area.height],
        }

        def publish() -> None:
            job.publish(still)
            if save_layers:
                job.publish_folder(Path(save_layers), _is_own_layer, job.warn)

        return job.report(facts, rows, publish)
