"""One sharp still from a burst, from file to file."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np

from vsr_cli.errors import OptionError, VsrError, Warn
from vsr_cli.media.colour import Plane, convert, to_samples
from vsr_cli.media.encoding import EncoderRequest
from vsr_cli.media.inputs import open_source
from vsr_cli.media.picture import Picture, PictureFormat
from vsr_cli.media.source import DEINTERLACE_MODES, Source, Span
from vsr_cli.media.staging import writing
from vsr_cli.media.stills import WRITABLE, is_own_png, write_still
from vsr_cli.media.target import Destination, plan_target
from vsr_cli.methods.multiview.definition import STACKING
from vsr_cli.motion.transforms import Transform, zoom
from vsr_cli.operators.area import Area
from vsr_cli.pipeline.framed import Framed, framed
from vsr_cli.pipeline.gallery import Surroundings, exhibit
from vsr_cli.pipeline.job import Job, Progress, StrPath, describe
from vsr_cli.pipeline.options import Seconds, choose, parse_rate, parse_span
from vsr_cli.pipeline.recipe import Recipe
from vsr_cli.pipeline.scoring import check_size, picture_scores
from vsr_cli.pipeline.sizing import SizeRequest
from vsr_cli.pipeline.softness import softness_note
from vsr_cli.pipeline.stacking import Stack
from vsr_cli.quality.page.exhibit import INPUT, LANCZOS, REFERENCE, Exhibit
from vsr_cli.quality.report import Report, Row, new_row

MOST_FRAMES, MOST_PIXELS = 300, 400_000_000
_SMALLEST_REGION = 8
_STACKED = "stack"


def _parse_region(text: str | None, name: str, frame: PictureFormat) -> Area:
    if text is None:
        return Area(0, 0, frame.width, frame.height)
    if not re.fullmatch(r"\s*\d+\s*(,\s*\d+\s*){3}", text):
        raise OptionError(f"--region {text} is not X,Y,W,H: give four whole numbers, from the top left")
    area = Area(*map(int, text.split(",")))
    if min(area.shape) < _SMALLEST_REGION:
        raise OptionError(f"--region {text} is too small to follow: give at least {_SMALLEST_REGION} pixels a side")
    if area.left + area.width > frame.width or area.top + area.height > frame.height:
        raise OptionError(f"--region {text} reaches outside {name}, which is {frame.size}")
    return area


def _read_burst(job: Job, source: Source, span: Span, anchor: int) -> list[Picture]:
    info, pictures = source.info, []
    most = min(MOST_FRAMES, MOST_PIXELS // (info.format.width * info.format.height))
    for picture in source.pictures(span, job.warn):
        pictures.append(picture)
        if len(pictures) > most or (info.kind == "frames" and (info.frames_in(span) or 0) > most):
            raise OptionError(
                f"{info.name} is past the limit of {most} frames of this size: choose some by --start and --end"
            )
    if len(pictures) < 2:
        raise VsrError(f"{info.name} gives {len(pictures)} frame(s), and stacking needs two or more: try vsr upscale")
    if not 0 <= anchor < len(pictures):
        raise OptionError(f"--anchor {anchor} is not a frame of {info.name}: give 0 to {len(pictures) - 1}")
    return pictures


def _stored(planes: Sequence[Plane], source: PictureFormat, target: PictureFormat) -> Framed:
    return Framed(Picture(to_samples(convert(planes, source, target), target)), target)


def _write(path: Path, still: Framed) -> None:
    write_still(path, still.picture.planes, still.format.colour.icc_profile)


def _rows(stack: Stack, pictures: Sequence[Picture], to_still: Transform) -> list[Row]:
    rows = [new_row(j, float(picture.time)) | {"transform": None} for j, picture in enumerate(pictures)]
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


def _views(
    job: Job, stack: Stack, stored: PictureFormat, area: Area, still: Source, truth: Source | None
) -> dict[str, Framed]:
    plain, large = stack.anchor_area(), still.info.format
    views = {
        INPUT: _stored(plain, stored, large.resized(area.width, area.height)),
        LANCZOS: _stored(plain, stored, large),
    }
    files = {_STACKED: still, REFERENCE: truth}
    return views | {name: next(framed(file, Span(), job.warn)) for name, file in files.items() if file}


def _exhibit(views: Mapping[str, Framed], frames: Sequence[Framed], anchor: int, area: Area) -> Exhibit:
    """The first frame has none before it, so it is shown with the motion that follows."""
    around = Surroundings.of(frames[anchor], frames[max(anchor - 1, 0) : max(anchor, 1) + 1])
    return exhibit(views, _STACKED, around, area)


def stack_file(
    source: StrPath,
    output: StrPath,
    *,
    anchor: int = 0,
    region: str | None = None,
    scale: float | None = None,
    preset: str = "balanced",
    settings: Mapping[str, object] | None = None,
    blur: str = "auto",
    noise: str | float = "auto",
    start: Seconds | None = None,
    end: Seconds | None = None,
    fps: str | float | Fraction | None = None,
    deinterlace: str = "auto",
    save_layers: StrPath | None = None,
    reference: StrPath | None = None,
    reports: Sequence[StrPath] = (),
    overwrite: bool = False,
    on_progress: Progress | None = None,
    on_warning: Warn | None = None,
    on_note: Warn | None = None,
) -> Report:
    """Fuse a clip or a folder of photographs into one still, and return the report."""
    recipe, span = Recipe.from_options(STACKING, preset, settings, blur, noise, "resample"), parse_span(start, end)
    size, still = SizeRequest(scale), Path(output)
    if still.suffix.lower() not in WRITABLE or os.fspath(output).endswith(("/", os.sep)):
        raise OptionError(f"{output} is not a still: end its name with {' '.join(WRITABLE)}")
    with Job(overwrite, on_warning, on_progress, on_note) as job:
        opened = open_source(
            os.fspath(source), choose("--deinterlace", deinterlace, DEINTERLACE_MODES), parse_rate(fps)
        )
        info, stored = opened.info, opened.info.format
        area = _parse_region(region, info.name, stored)
        sizing = size.resolve(info.name, replace(stored, width=area.width, height=area.height), False, False)
        destination = Destination.parse(os.fspath(output))
        target = plan_target(
            destination, stored, (sizing.width, sizing.height), Fraction(1), EncoderRequest(), job.warn
        )
        job.protect(info.path, Path(reference) if reference else None)
        staged, layers = job.claim(still), job.claim(Path(save_layers), is_folder=True) if save_layers else None
        job.claim_reports(reports)
        truth = open_source(os.fspath(reference)) if reference else None
        if truth:
            check_size("the output", target.format.size, truth)

        pictures = _read_burst(job, opened, span, anchor)
        stack = Stack(pictures, stored, anchor, area, recipe, sizing, job.progress)
        if recipe.blur == "auto" and stack.sharpness and stack.sharpness.looks_soft:
            job.note(softness_note(stack.sharpness.sigma, sizing))
        _check_alignment(job, info.name, stack, len(pictures), anchor)
        stack.solve(keep_layers=bool(layers))
        with writing(output):
            _write(staged, _stored(stack.still(), stored, target.format))
        if layers and save_layers:
            with writing(save_layers):
                for j, (name, layer) in product(
                    stack.found, (("aligned", stack.aligned), ("foreground", stack.foreground))
                ):
                    _write(layers / f"{name}_{j:06d}.png", _stored(layer(j), stored, target.format))
        rows, baseline = _rows(stack, pictures, zoom(sizing.width / area.width, sizing.height / area.height)), None
        if truth or job.wants_page:
            views = _views(job, stack, stored, area, open_source(str(staged)), truth)
            if truth:
                rows[anchor] |= picture_scores(views[_STACKED], views[REFERENCE])
                baseline = {"method": "lanczos", **picture_scores(views[LANCZOS], views[REFERENCE])}
            if job.wants_page:
                job.exhibits = [_exhibit(views, [Framed(picture, stored) for picture in pictures], anchor, area)]
        facts = {
            "method": recipe.method.name,
            "preset": recipe.preset,
            "parameters": asdict(recipe.parameters),
            "scale": sizing.scale,
            "input": describe(info.name, stored, len(rows), info.codec),
            "output": describe(destination.name, target.format, 1, None),
            "reference": reference and os.fspath(reference),
            "baseline": baseline,
            "anchor": anchor,
            "region": [area.left, area.top, area.width, area.height],
        }

        def publish() -> None:
            job.publish(still)
            if save_layers:
                job.publish_folder(Path(save_layers), _is_own_layer, job.warn)

        return job.report(facts, rows, publish)
