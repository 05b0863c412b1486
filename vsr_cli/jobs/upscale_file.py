"""The main job, from file to file."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from vsr_cli.errors import OptionError, Warn
from vsr_cli.jobs.job import Job
from vsr_cli.jobs.results import Results
from vsr_cli.media.read.dvd import part_warning
from vsr_cli.media.read.inputs import PIPE_NAME
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.media.write.output import Destination, Output, default_output, plan_output
from vsr_cli.options import Options, Seconds, StrPath
from vsr_cli.parallel import using_cores
from vsr_cli.progress import Progress
from vsr_cli.quality.report import Report
from vsr_cli.restore.findings import noting_scan
from vsr_cli.restore.input import Input, open_input
from vsr_cli.restore.restore import restore
from vsr_cli.segments.cluster import connected
from vsr_cli.segments.resume import SegmentedJob, was_begun_in_format_1
from vsr_cli.upscaling.onnx_stage import check_model, note_unused
from vsr_cli.upscaling.sizing import Sizing, resolve_size
from vsr_cli.upscaling.upscale import upscale


def upscale_file(
    source: StrPath,
    output: StrPath | None = None,
    *,
    scale: float | None = None,
    width: int | None = None,
    height: int | None = None,
    method: str = "auto",
    model: StrPath | None = None,
    device: str = "auto",
    preset: str = "balanced",
    settings: Mapping[str, object] | None = None,
    blur: str = "auto",
    noise: str | float = "auto",
    chroma: str = "auto",
    strength: float = 1,
    start: Seconds | None = None,
    end: Seconds | None = None,
    fps: str | float | Fraction | None = None,
    deinterlace: str = "auto",
    field_rate: str = "double",
    crop: str | tuple[int, int, int, int] | None = None,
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
    options = Options.parse(locals())
    return run_upscale(Job(overwrite, on_warning, on_progress, on_note), source, output, options)


def plan_upscale(source: SourceInfo, name: StrPath | None, options: Options, warn: Warn) -> tuple[Sizing, Output]:
    """Decide the result's size and encoding, and warn of what it cannot hold."""
    destination = Destination.parse(default_output(source, options.size.label) if name is None else os.fspath(name))
    if destination.is_still and (source.frames_in(options.reading.span) or 1) > 1:
        raise OptionError(f"{destination.name} holds one frame, and {source.name} has more: write a video or a folder/")
    keeps_aspect, is_video = destination.keeps_pixel_aspect, bool(destination.container)
    sizing = resolve_size(options.size, source.name, source.format, keeps_aspect, even=is_video)
    size = sizing.format.width, sizing.format.height
    output = plan_output(destination, source.format, size, sizing.format.pixel_aspect, options.encoder, warn)
    return replace(sizing, format=output.format), output


def _as_begun(source: Input, name: StrPath, output: StrPath | None, options: Options) -> Input:
    """Open the input again as an earlier release read it, if that release began this very job."""
    path = Destination.parse(
        default_output(source.info, options.size.label) if output is None else os.fspath(output)
    ).path
    if path and source.info.name != PIPE_NAME and was_begun_in_format_1(path, source, options):
        return open_input(name, replace(options.reading, as_in_format_1=True))
    return source


def run_upscale(job: Job, name: StrPath, output_name: StrPath | None, options: Options) -> Report:
    with job, using_cores(options.work.cores):
        source = open_input(name, options.reading, job.scratch if options.scoring.reads_twice else None)
        source = _as_begun(source, name, output_name, options)
        if source.info.path and (warning := part_warning(source.info.path, source.info.name)):
            job.warn(warning)
        if options.reading.rate and source.info.has_own_timing:
            job.warn(f"{source.info.name} has its own timing, so --fps is ignored")
        sizing, output = plan_upscale(source.info, output_name, options, job.warn)
        check_model(options.method, source.info.format, job, is_local=options.work.scheduler is None)
        note_unused(options.method, sizing, job.note)
        results = Results(job, source, options, output)
        if results.work and source.info.name != PIPE_NAME and not output.is_still:
            return _in_segments(job, source, options, sizing, results)
        if options.work.scheduler is not None:
            raise OptionError("a cluster cannot work on a pipe or a still: drop --scheduler")
        log = results.new_log()

        clip = source.read(job.warn)
        clip = noting_scan(restore(clip, source.restoring), source.reading, job.note)
        clip = upscale(clip, options.method, sizing, job.note)
        job.write(log.noting(clip), output, results.staged, source, "upscaling")

        return results.publish(options.method, sizing, output, log.rows, log.flow_files())


def _in_segments(job: Job, source: Input, options: Options, sizing: Sizing, results: Results) -> Report:
    """Take the same four steps for each segment, so that the job can be shared out and carried on."""
    assert results.work
    cluster = None
    if options.work.scheduler is not None:
        cluster = job.enter_context(connected(options.work.scheduler, job.warn))
        models = [*map(Path, options.method.portable().files.values())]
        models += options.method.model.source.weights if options.method.model else ()
        cluster.require([source.info.path, results.work.scratch, *results.true_flows[:1], *models])
    segmented = SegmentedJob(source, options, sizing, results.output, results.work, job)
    with job.sink(segmented.output, results.staged, source) as sink:
        rows, flows = segmented.finish(sink, cluster, results.true_flows)
    job.resumed_frames = segmented.resumed_frames
    return results.publish(segmented.options.method, segmented.sizing, segmented.output, rows, flows)
