"""The main job, from file to file."""

import os
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from fractions import Fraction
from itertools import repeat
from pathlib import Path

from vsr_cli.camera.model import Blur, Camera
from vsr_cli.errors import OptionError, Warn
from vsr_cli.media.encoding import EncoderRequest
from vsr_cli.media.inputs import open_source
from vsr_cli.media.source import DEINTERLACE_MODES, Source, Span
from vsr_cli.media.staging import writing
from vsr_cli.media.target import Destination, Target, default_output, plan_target
from vsr_cli.pipeline.flow_files import FlowRecorder, true_flow_files
from vsr_cli.pipeline.frames import enlarge_pictures
from vsr_cli.pipeline.job import Job, Progress, StrPath, describe
from vsr_cli.pipeline.options import Seconds, choose, parse_rate, parse_span
from vsr_cli.pipeline.recipe import Recipe
from vsr_cli.pipeline.scoring import FlickerMeter, check_size, consistency, framed, length_error, picture_scores
from vsr_cli.pipeline.sizing import SizeRequest, Sizing
from vsr_cli.quality.report import PICTURE_METRICS, Report, Row, means, new_row


@dataclass(frozen=True)
class _Plan:
    source: Source
    span: Span
    recipe: Recipe
    sizing: Sizing
    target: Target


@dataclass(frozen=True)
class _Reference:
    source: Source
    span: Span


def upscale_file(
    source: StrPath,
    output: StrPath | None = None,
    *,
    scale: float | None = None,
    width: int | None = None,
    height: int | None = None,
    method: str = "auto",
    preset: str = "balanced",
    settings: Mapping[str, object] | None = None,
    blur: str = "auto",
    noise: str | float = "auto",
    chroma: str = "resample",
    start: Seconds | None = None,
    end: Seconds | None = None,
    fps: str | float | Fraction | None = None,
    deinterlace: str = "auto",
    codec: str | None = None,
    crf: float | None = None,
    pix_fmt: str | None = None,
    encoder_options: Mapping[str, str] | None = None,
    lossless: bool = False,
    reference: StrPath | None = None,
    reference_flow: StrPath | None = None,
    save_flow: StrPath | None = None,
    reports: Sequence[StrPath] = (),
    overwrite: bool = False,
    on_progress: Progress | None = None,
    on_warning: Warn | None = None,
) -> Report:
    """Enlarge a video, a still or a folder of frames, and return the report. The arguments are `vsr upscale`'s options.

    Pictures are scored only when `reference` or `reports` is given. Raises `VsrError`, and then leaves no output.
    """
    recipe = Recipe.from_options(method, preset, settings, blur, noise, chroma)
    size, span, rate = SizeRequest(scale, width, height), parse_span(start, end), parse_rate(fps)
    fields = choose("--deinterlace", deinterlace, DEINTERLACE_MODES)
    encoder = EncoderRequest(codec, crf, pix_fmt, {key: str(v) for key, v in (encoder_options or {}).items()}, lossless)
    is_scored = bool(reference or reports)
    with Job(overwrite, on_warning, on_progress) as job:
        opened = open_source(os.fspath(source), fields, rate, job.scratch if is_scored or reference_flow else None)
        info = opened.info
        if rate and info.has_own_timing:
            job.warn(f"{info.name} has its own timing, so --fps is ignored")
        destination = Destination.parse(default_output(info, size.label) if output is None else os.fspath(output))
        if not (destination.container or destination.is_folder) and (info.frames_in(span) or 1) > 1:
            raise OptionError(
                f"{destination.name} holds one frame, and {info.name} has more: write a video or a folder/"
            )
        sizing = size.resolve(info.name, info.format, destination.keeps_pixel_aspect, bool(destination.container))
        target = plan_target(
            destination, info.format, (sizing.width, sizing.height), sizing.pixel_aspect, encoder, job.warn
        )
        plan = _Plan(opened, span, recipe, sizing, target)

        job.protect(info.path, *(Path(path) for path in (reference, reference_flow) if path))
        staged: Path | None
        if destination.path:
            staged = job.claim(destination.path, destination.is_folder)
        else:  # a pipe cannot be read back for scoring
            staged = job.scratch() / "result.y4m" if is_scored else None
        flow_folder = job.claim(Path(save_flow), is_folder=True) if save_flow else None
        job.claim_reports(reports)
        count = _count(opened, span, job.warn) if reference or reference_flow else 0
        truth = _checked_reference(reference, plan, count, job.warn) if reference else None
        shape = sizing.height, sizing.width
        true_flows = true_flow_files(Path(reference_flow), shape, count) if reference_flow else []

        rows, cameras = _enlarge(job, plan, staged, FlowRecorder(info.format, shape, flow_folder, true_flows))
        baseline = _score(job, plan, staged, truth, rows, cameras) if staged and is_scored else None
        if staged and not destination.path:
            with writing(destination.name), staged.open("rb") as spooled:
                shutil.copyfileobj(spooled, sys.stdout.buffer)
        job.publish_pictures(target)
        if save_flow:
            job.publish_folder(Path(save_flow), lambda _: False, job.warn)
        facts = {"reference": reference and os.fspath(reference), "baseline": baseline}
        return job.report(_facts(plan, len(rows)) | facts, rows)


def _count(source: Source, span: Span, warn: Warn) -> int:
    return sum(1 for _ in source.pictures(span, warn))


def _checked_reference(name: StrPath, plan: _Plan, count: int, warn: Warn) -> _Reference:
    """Open ground truth for the whole input, or for just the part being enlarged."""
    reference = open_source(os.fspath(name), rate=plan.source.info.rate)
    check_size("the output", plan.target.format.size, reference)
    for span in dict.fromkeys((plan.span, Span())):
        if (found := _count(reference, span, warn)) == count:
            return _Reference(reference, span)
    raise length_error(plan.source.info.name, count, reference, found)


def _enlarge(job: Job, plan: _Plan, staged: Path | None, flows: FlowRecorder) -> tuple[list[Row], list[Camera]]:
    rows: list[Row] = []
    cameras: list[Camera] = []
    # Interpolation knows no camera, so its consistency is judged by the stated blur or the usual one.
    assumed = Camera(plan.sizing.factor, plan.recipe.blur or Blur("bicubic"))
    with job.writing_pictures("upscaling", plan.target, staged, plan.source, plan.span) as write:
        pictures = plan.source.pictures(plan.span, job.warn)
        for picture, made in enlarge_pictures(
            pictures, plan.source.info.format, plan.target.format, plan.recipe, plan.sizing
        ):
            write(picture)
            row = new_row(len(rows), float(picture.time))
            if made.camera:
                row |= {"scene": made.scene, "blur": str(made.camera.blur), "noise": made.camera.noise}
            flows.add(made, row)
            rows.append(row)
            cameras.append(made.camera or assumed)
    return rows, cameras


def _score(
    job: Job, plan: _Plan, staged: Path, reference: _Reference | None, rows: list[Row], cameras: list[Camera]
) -> Report | None:
    """Fill in the rows from the written output. With a reference, return Lanczos's scores too."""
    wanted, meter, baseline = plan.target.format, FlickerMeter(), []
    results = framed(open_source(str(staged), "off"), Span(), job.warn)
    sources = framed(plan.source, plan.span, job.warn)
    truths = framed(reference.source, reference.span, job.warn) if reference else repeat(None)
    for row, camera, padded, source, truth in zip(rows, cameras, results, sources, truths, strict=False):
        result = padded.cropped(wanted.width, wanted.height)
        row |= {"consistency_psnr": consistency(result, source, camera), "flicker": meter.measure(result)}
        if truth:
            row |= picture_scores(result, truth)
            baseline.append(picture_scores(source.stored_as(wanted), truth))
        job.progress("scoring", row["frame"] + 1, len(rows))
    return {"method": "lanczos", **means(baseline, PICTURE_METRICS)} if baseline else None


def _facts(plan: _Plan, frames: int) -> Report:
    info, target = plan.source.info, plan.target
    return {
        "method": plan.recipe.method.name,
        "preset": plan.recipe.preset,
        "parameters": asdict(plan.recipe.parameters),
        "scale": plan.sizing.scale,
        "input": describe(info.name, info.format, frames, info.codec),
        "output": describe(target.destination.name, target.format, frames, target.codec),
    }
