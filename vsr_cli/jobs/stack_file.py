"""One sharp still from a burst, from file to file."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from vsr_cli.errors import OptionError, VsrError
from vsr_cli.filters.restore import restore_first
from vsr_cli.jobs.job import Job, describe_file
from vsr_cli.jobs.reference import check_size
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.stills import WRITABLE, is_own_png, write_still
from vsr_cli.media.write.encoding import EncoderOptions
from vsr_cli.media.write.output import Destination, plan_output
from vsr_cli.methods.multiview.parameters import STACKING
from vsr_cli.motion.transforms import Transform, zoom
from vsr_cli.operators.area import Area
from vsr_cli.options.options import Options
from vsr_cli.options.values import parse_area
from vsr_cli.picture.colour import Plane, convert, to_samples
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Frame
from vsr_cli.pipeline.input import Input, open_input
from vsr_cli.pipeline.restoring import decide_restoring, make_sampler
from vsr_cli.quality.page.exhibit import INPUT, LANCZOS, REFERENCE, Exhibit
from vsr_cli.quality.page.gallery import Surroundings, exhibit
from vsr_cli.quality.report import Report, Row, make_row
from vsr_cli.quality.scoring import score_picture
from vsr_cli.upscaling.cameras import describe_softness
from vsr_cli.upscaling.restoring.plan import Restoring
from vsr_cli.upscaling.settings import MethodSettings
from vsr_cli.upscaling.sizing import resolve_size
from vsr_cli.upscaling.stacking import Stack

MOST_FRAMES = 300
MOST_PIXELS = 400_000_000
_STACKED = "stack"
_LOST_FRAMES_LISTED = 12


@dataclass(frozen=True)
class StackOptions:
    """The options that only `vsr stack` has."""

    anchor: int = 0
    region: str | None = None
    save_layers: str | None = None


def _parse_region(text: str | None, name: str, frame: Format) -> Area:
    """Return the area that --region names, or by default the whole frame."""
    if text is None:
        return Area(0, 0, frame.width, frame.height)
    area = parse_area("--region", text)
    if area.left + area.width > frame.width or area.top + area.height > frame.height:
        raise OptionError(f"--region {text} reaches outside {name}, which is {frame.size}")
    return area


def _read_burst(job: Job, source: Input, anchor: int, restoring: Restoring) -> list[Frame]:
    """Read every frame into memory, and check their number and the anchor."""
    info = source.info
    limit = min(MOST_FRAMES, MOST_PIXELS // (info.format.width * info.format.height))
    is_known_too_long = info.kind == "frames" and (source.expected_frames or 0) > limit
    burst = []
    for frame in restore_first(source.read(job.warn), restoring):
        burst.append(frame)
        if len(burst) > limit or is_known_too_long:
            raise OptionError(
                f"{info.name} is past the limit of {limit} frames of this size: choose some by --start and --end"
            )
    if len(burst) < 2:
        raise VsrError(f"{info.name} gives {len(burst)} frame(s), and stacking needs two or more: try vsr upscale")
    if not 0 <= anchor < len(burst):
        raise OptionError(f"--anchor {anchor} is not a frame of {info.name}: give 0 to {len(burst) - 1}")
    return burst


def _check_alignment(job: Job, name: str, stack: Stack, frames: int, anchor: int) -> None:
    """Warn of frames that could not be aligned with the anchor, and fail if none could."""
    if len(stack.found) < 2:
        raise VsrError(
            f"no frame of {name} can be aligned with frame {anchor}: try another --anchor, or a more detailed --region"
        )
    lost = [str(number) for number in range(frames) if number not in stack.found]
    if lost:
        listed = ", ".join(lost if len(lost) <= _LOST_FRAMES_LISTED else [*lost[:_LOST_FRAMES_LISTED], "..."])
        job.warn(f"{len(lost)} frame(s) cannot be aligned with frame {anchor}, and are left out: {listed}")


def _make_frame(planes: Sequence[Plane], source: Format, target: Format) -> Frame:
    """Convert float planes to a frame of the target's format."""
    return Frame(to_samples(convert(planes, source, target), target), target)


def _write_planes(path: Path, planes: Sequence[Plane], source: Format, target: Format) -> None:
    """Write float planes as a still in the target's format."""
    write_still(path, _make_frame(planes, source, target).planes, target.colour.icc_profile)


def _write_layers(folder: Path, stack: Stack, source: Format, target: Format) -> None:
    """Write each frame as it is aligned with the still, and its foreground."""
    for number in stack.found:
        _write_planes(folder / f"aligned_{number:06d}.png", stack.render_aligned(number), source, target)
        _write_planes(folder / f"foreground_{number:06d}.png", stack.render_foreground(number), source, target)


def _is_own_layer(path: Path) -> bool:
    """Say whether a file is a layer that vsr wrote."""
    return path.name.startswith(("aligned_", "foreground_")) and is_own_png(path)


def _make_rows(stack: Stack, burst: Sequence[Frame], to_still: Transform) -> list[Row]:
    """Return the report's row for each frame, with its transform in the still's pixels."""
    rows = [make_row(number, float(frame.time)) | {"transform": None} for number, frame in enumerate(burst)]
    for number in stack.found:
        matrix = to_still @ stack.transform(number) @ np.linalg.inv(to_still)
        rows[number] |= {"blur": str(stack.camera.blur), "noise": stack.camera.noise}
        rows[number]["transform"] = (matrix / matrix[2, 2]).tolist()
    return rows


def _collect_views(
    job: Job, stack: Stack, source: Format, area: Area, still: Input, truth: Input | None
) -> dict[str, Frame]:
    """Return the pictures that are scored and shown: the anchor, its Lanczos enlargement, the still and any truth."""
    anchor = stack.crop_anchor()
    large = still.info.format
    views = {
        INPUT: _make_frame(anchor, source, large.resize(area.width, area.height)),
        LANCZOS: _make_frame(anchor, source, large),
        _STACKED: next(iter(still.read(job.warn))),
    }
    if truth:
        views[REFERENCE] = next(iter(truth.read(job.warn)))
    return views


def _exhibit_still(views: Mapping[str, Frame], frames: Sequence[Frame], anchor: int, area: Area) -> Exhibit:
    """Make the page's pictures. The first frame has none before it, so it is shown with the motion that follows."""
    around = Surroundings.sample(frames[anchor], frames[max(anchor - 1, 0) : max(anchor, 1) + 1])
    return exhibit(views, _STACKED, around, area)


def stack_file(job: Job, name: str, output: str, options: Options, stacking: StackOptions) -> Report:
    """Fuse a clip or a folder of photographs into one still, and return the report."""
    settings = MethodSettings.resolve(options.method, STACKING)
    still = Path(output)
    if still.suffix.lower() not in WRITABLE or output.endswith(("/", os.sep)):
        raise OptionError(f"{output} is not a still: end its name with {' '.join(WRITABLE)}")
    anchor = stacking.anchor
    layers = Path(stacking.save_layers) if stacking.save_layers else None
    with job:
        source = open_input(name, options.reading)
        info = source.info
        area = _parse_region(stacking.region, info.name, info.format)
        region = replace(info.format, width=area.width, height=area.height)
        sizing = resolve_size(options.size, info.name, region, keeps_pixel_aspect=False, even=False)
        size = (sizing.format.width, sizing.format.height)
        target = plan_output(Destination.parse(output), info.format, size, Fraction(1), EncoderOptions(), job.warn)
        truth = open_input(options.scoring.reference) if options.scoring.reference else None
        job.protect(*info.files, *(truth.info.files if truth else ()))
        staged = job.claim(still)
        staged_layers = job.claim(layers, is_folder=True) if layers else None
        job.reserve_reports(options.scoring.reports)
        if truth:
            check_size("the output", target.format.size, truth)

        as_stack = replace(options, method=replace(options.method, method=settings.method.name))
        restoring = decide_restoring(make_sampler(source, options), as_stack, job)
        burst = _read_burst(job, source, anchor, restoring)
        stack = Stack(burst, anchor, area, settings, sizing, job.progress)
        if settings.blur == "auto" and stack.window.looks_soft:
            job.note(describe_softness(stack.window.edge_sigma, sizing))
        _check_alignment(job, info.name, stack, len(burst), anchor)
        stack.solve(keep_layers=layers is not None)
        with writing(output):
            _write_planes(staged, stack.render_still(), info.format, target.format)
        if layers and staged_layers:
            with writing(layers):
                _write_layers(staged_layers, stack, info.format, target.format)

        rows = _make_rows(stack, burst, zoom(size[0] / area.width, size[1] / area.height))
        baseline = None
        if truth or job.wants_page:
            views = _collect_views(job, stack, info.format, area, open_input(staged), truth)
            if truth:
                rows[anchor] |= score_picture(views[_STACKED], views[REFERENCE])
                baseline = {"method": "lanczos", **score_picture(views[LANCZOS], views[REFERENCE])}
            if job.wants_page:
                job.exhibits = [_exhibit_still(views, burst, anchor, area)]
        facts = settings.describe() | {
            "scale": sizing.scale,
            **restoring.describe(),
            "input": describe_file(info.name, info.format, len(rows), info.codec),
            "output": describe_file(target.name, target.format, 1, None),
            "reference": options.scoring.reference,
            "baseline": baseline,
            "anchor": anchor,
            "region": list(astuple(area)),
        }

        def publish() -> None:
            job.publish(still)
            if layers:
                job.publish_folder(layers, _is_own_layer, job.warn)

        return job.finish_report(facts, rows, publish)
