"""The main job, from file to file."""

import os
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from fractions import Fraction
from pathlib import Path

from vsr_cli.errors import Warn
from vsr_cli.media.encoding import EncoderRequest
from vsr_cli.media.inputs import PIPE_NAME, open_source
from vsr_cli.media.sinks import link_into
from vsr_cli.media.source import DEINTERLACE_MODES
from vsr_cli.media.staging import writing
from vsr_cli.parallel import using_cores
from vsr_cli.pipeline.flow_files import true_flow_files
from vsr_cli.pipeline.job import Job, Progress, StrPath, describe
from vsr_cli.pipeline.options import Seconds, choose, parse_rate, parse_span
from vsr_cli.pipeline.passes import in_one_pass, in_segments
from vsr_cli.pipeline.plan import Plan, make_plan
from vsr_cli.pipeline.recipe import Recipe
from vsr_cli.pipeline.result_scores import count_frames, matched_reference, open_reference, read_back, score_result
from vsr_cli.pipeline.scoring import check_size
from vsr_cli.pipeline.segments.resources import Resources
from vsr_cli.pipeline.segments.stored_options import Asked, stored_options
from vsr_cli.pipeline.segments.work_folder import held_work_folder
from vsr_cli.pipeline.side_by_side import SideBySide
from vsr_cli.pipeline.sizing import SizeRequest
from vsr_cli.quality.report import Report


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
    strength: float = 1,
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
    side_by_side: StrPath | None = None,
    jobs: int | None = None,
    segment_frames: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    on_progress: Progress | None = None,
    on_warning: Warn | None = None,
    on_note: Warn | None = None,
) -> Report:
    """Enlarge a video, a still or a folder of frames, and return the report. The arguments are `vsr upscale`'s options.

    Pictures are scored only when `reference` or `reports` is given. Raises `VsrError`, and then leaves no output;
    the same call carries on from the segments that were finished.
    """
    recipe = Recipe.from_options(method, preset, settings, blur, noise, chroma, strength)
    size, span, rate = SizeRequest(scale, width, height), parse_span(start, end), parse_rate(fps)
    fields, resources = (
        choose("--deinterlace", deinterlace, DEINTERLACE_MODES),
        Resources(jobs, segment_frames, scheduler),
    )
    encoder = EncoderRequest(codec, crf, pix_fmt, {key: str(v) for key, v in (encoder_options or {}).items()}, lossless)
    is_scored, flow_folder = bool(reference or reports), Path(save_flow) if save_flow else None
    reads_back = is_scored or bool(side_by_side)
    with Job(overwrite, on_warning, on_progress, on_note) as job, using_cores(resources.cores):
        opened = open_source(os.fspath(source), fields, rate, job.scratch if reads_back or reference_flow else None)
        if rate and opened.info.has_own_timing:
            job.warn(f"{opened.info.name} has its own timing, so --fps is ignored")
        plan = make_plan(opened, output, span, recipe, size, encoder, job.warn)
        job.protect(opened.info.path, *(Path(path) for path in (reference, reference_flow) if path))
        destination, work, staged = plan.target.destination, None, None
        if destination.path:
            job.reserve(destination.path, destination.is_folder)
            work = job.enter_context(held_work_folder(destination.path))
            staged = job.stage(destination.path, work.scratch)
        elif reads_back:  # a pipe cannot be read back
            staged = job.scratch() / "result.y4m"
        if flow_folder:
            job.reserve(flow_folder, is_folder=True)
        job.claim_reports(reports)
        both = SideBySide(job, plan, side_by_side) if side_by_side else None
        count = count_frames(opened, span, job.warn) if reference or reference_flow else 0
        truth = None
        if reference:
            check_size("the output", plan.target.format.size, true_source := open_reference(reference, opened, fields))
            truth = matched_reference(true_source, opened.info.name, span, count, job.warn)
        shape = plan.sizing.height, plan.sizing.width
        true_flows = true_flow_files(Path(reference_flow).absolute(), shape, count) if reference_flow else []
        plan = replace(plan, saves_flow=bool(save_flow), true_flows=tuple(true_flows))

        if work and opened.info.name != PIPE_NAME and (destination.container or destination.is_folder):
            asked = Asked(method, settings or {}, chroma, size, encoder, rate, fields, segment_frames, reference_flow)
            options = stored_options(asked, plan)
            plan, rows, flows = in_segments(job, plan, staged, work, options, resources)
        else:
            rows, flows = in_one_pass(job, plan, staged, work, resources)
        baseline = score_result(job, plan, staged, truth, rows) if staged and is_scored else None
        if staged and both:
            both.write(plan.recipe.method.name, read_back(job, plan, staged))
        if staged and not destination.path:
            with writing(destination.name), staged.open("rb") as spooled:
                shutil.copyfileobj(spooled, sys.stdout.buffer)
        if flow_folder:
            with writing(flow_folder):
                link_into(job.stage(flow_folder), flows)

        def publish() -> None:
            job.publish_pictures(plan.target)
            if both:
                both.publish()
            if flow_folder:
                job.publish_folder(flow_folder, lambda _: False, job.warn)

        facts = {"reference": reference and os.fspath(reference), "baseline": baseline}
        return job.report(_facts(plan, len(rows)) | facts, rows, publish)


def _facts(plan: Plan, frames: int) -> Report:
    info, target = plan.source.info, plan.target
    return {
        "method": plan.recipe.method.name,
        "preset": plan.recipe.preset,
        "parameters": asdict(plan.recipe.parameters),
        "scale": plan.sizing.scale,
        "strength": plan.recipe.strength,
        "input": describe(info.name, info.format, frames, info.codec),
        "output": describe(target.destination.name, target.format, frames, target.codec),
    }
