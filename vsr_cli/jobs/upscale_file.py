"""The main job, from file to file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Unpack

from vsr_cli.errors import OptionError, Warn
from vsr_cli.jobs.job import Job
from vsr_cli.jobs.results import Results
from vsr_cli.media.fingerprint import Fingerprint
from vsr_cli.media.read.dvd import explain_title_part
from vsr_cli.media.read.inputs import PIPE_NAME
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.media.write.sinks import open_sink
from vsr_cli.options.keywords import FileKeywords, expand_keywords
from vsr_cli.options.options import Options
from vsr_cli.options.values import StrPath
from vsr_cli.parallel import using_cores
from vsr_cli.picture.frame import Frame
from vsr_cli.pipeline.conversion import Conversion, choose_destination, plan_conversion
from vsr_cli.pipeline.input import examine_source, note_title, open_as_asked
from vsr_cli.progress import Progress
from vsr_cli.quality.flow_files import save_flow
from vsr_cli.quality.frame_log import LogEntry
from vsr_cli.quality.report import Report
from vsr_cli.segments.cluster import connect_to_cluster
from vsr_cli.segments.resume import Resumer
from vsr_cli.segments.segmented_job import SegmentedJob
from vsr_cli.upscaling.upscalers.base import Upscaler
from vsr_cli.upscaling.upscalers.choose import choose_upscaler


@expand_keywords(FileKeywords)
def upscale_file(
    source: StrPath,
    output: StrPath | None = None,
    *,
    overwrite: bool = False,
    on_progress: Progress | None = None,
    on_warning: Warn | None = None,
    on_note: Warn | None = None,
    **keywords: Unpack[FileKeywords],
) -> Report:
    """Enlarge a video, a disc, a still or a folder of frames, and return the report. The keywords are the options.

    Pictures are scored only when `reference` or `reports` is given. Raises `VsrError`, and then leaves no output;
    the same call carries on from the segments that were finished.
    """
    options = Options.parse(keywords)
    upscaler = choose_upscaler(options)
    return run_upscale(Job(overwrite, on_warning, on_progress, on_note), source, output, options, upscaler)


def run_upscale(job: Job, name: StrPath, output_name: StrPath | None, options: Options, upscaler: Upscaler) -> Report:
    """Run the main job with options that have been parsed, and return the report."""
    with job, using_cores(options.work.cores):
        source = open_as_asked(name, options.reading, job.make_scratch if options.scoring.reads_input_twice else None)
        info = source.info
        destination = choose_destination(info, output_name, options, upscaler)
        _warn_of_input(job, info, options)
        note_title(info, options.reading, job)
        fingerprint = Fingerprint.compute(info.path, info.members) if info.path else None
        results = Results(job, info, fingerprint, destination, options.scoring)

        if results.work and fingerprint and info.name != PIPE_NAME and not destination.is_still:
            resumer = Resumer(results.work, source, fingerprint, destination, options, upscaler, job)
            return _run_in_segments(job, resumer, results)
        if options.work.scheduler is not None:
            raise OptionError("a cluster cannot work on a pipe or a still: drop --scheduler")
        conversion = plan_conversion(examine_source(source, options.reading), destination, options, upscaler, job)
        return _run_in_one_pass(job, conversion, results)


def _warn_of_input(job: Job, info: SourceInfo, options: Options) -> None:
    """Warn of an input that is only a part of a disc, or that does not need --fps."""
    warning = explain_title_part(info.path, info.name) if info.path and not info.title else None
    if warning:
        job.warn(warning)
    if options.reading.fps and info.has_own_timing:
        job.warn(f"{info.name} has its own timing, so --fps is ignored")


def _check_conversion(job: Job, conversion: Conversion, results: Results) -> None:
    """Check the upscaler and the references against the plan, so that a mistake does not wait for the work."""
    plan = conversion.plan
    plan.upscaler.check_input(conversion.source.info.format, job, runs_here=plan.options.work.scheduler is None)
    plan.upscaler.note_ignored_options(plan.sizing, job.note)
    results.check_references(conversion)


def _run_in_one_pass(job: Job, conversion: Conversion, results: Results) -> Report:
    """Enlarge a pipe or a still, which can be neither divided nor carried on."""
    _check_conversion(job, conversion, results)
    if results.work and results.work.has_records():
        job.warn(results.work.set_aside("the input has changed"))
    log = results.open_log()

    def locate_flow(number: int) -> Path:
        return results.scratch / f"{number:06d}.flo"

    def log_frames(frames: Iterator[Frame]) -> Iterator[Frame]:
        for frame in frames:
            save_flow(frame, locate_flow(len(log)))
            log.append(LogEntry.from_frame(frame))
            yield frame

    clip = conversion.process_whole(conversion.source.decode(job.warn, job.note), job.note)
    clip = clip.with_frames(log_frames(clip.frames), margin=0)
    job.write_output(clip, conversion.output, results.staged, conversion.source, "upscaling")
    return results.publish(conversion, log, lambda: map(locate_flow, range(len(log) - 1)))


def _run_in_segments(job: Job, resumer: Resumer, results: Results) -> Report:
    """Enlarge a file in segments, so that the job can be shared out and carried on."""
    work = resumer.work
    conversion, manifest = resumer.plan()
    _check_conversion(job, conversion, results)
    source = conversion.source
    cluster = None
    scheduler = conversion.plan.options.work.scheduler
    if scheduler is not None:
        cluster = job.enter_context(connect_to_cluster(scheduler, job.warn))
        cluster.check_workers([source.info.path, work.scratch, *conversion.plan.list_user_files()])

    log = results.open_log()
    result = conversion.describe_result()
    # The sink is opened first, so that a bad encoder option is refused before any other job is set aside.
    with open_sink(conversion.output, results.staged, result, source.reading.span, work.scratch, job.warn) as sink:
        segmented = SegmentedJob(conversion, manifest or resumer.begin(conversion), work, resumer.fingerprint, job)
        segmented.run(cluster, sink.header)
        segmented.hand_over(sink, log)
    job.resumed_frames = segmented.resumed_frames
    return results.publish(conversion, log, segmented.list_flow_files)
