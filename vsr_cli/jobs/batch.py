"""`upscale` for each video in a folder."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path

from vsr_cli.errors import OptionError, VsrError, Warn, cause
from vsr_cli.jobs.batch_tree import find_files, ignores_case, is_photo, is_video, output_names
from vsr_cli.jobs.job import Job
from vsr_cli.jobs.upscale_file import run_upscale
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.write.encoding import EncoderOptions
from vsr_cli.media.write.staging import Staging
from vsr_cli.options import Options, ReadOptions, WorkOptions
from vsr_cli.quality.batch_report import batch_report, check_kind, is_batch_report, new_file_row, write_batch_report
from vsr_cli.quality.report import Report, Row
from vsr_cli.segments.cluster import connected

Overall = Callable[[str, float], None]
"""Receives the file in hand, and the share of the batch that is done."""


def _size(path: Path) -> int:
    with suppress(OSError):
        return path.stat().st_size
    return 0


def _enlarge(
    row: Row, overwrite: bool, options: Options, on_share: Callable[[float], None], warn: Warn, note: Warn
) -> None:
    video, output, new_folders = Path(row["input"]), Path(row["output"]), []

    if is_photo(video):  # the options for a video's length, encoder and cluster mean nothing to it
        options = replace(
            options,
            reading=ReadOptions(crop=options.reading.crop),
            encoder=EncoderOptions(),
            work=WorkOptions(options.work.jobs),
        )

    def progress(stage: str, done: int, expected: int | None) -> None:
        on_share(done / expected if stage == "upscaling" and expected else 0)

    try:
        with writing(output):
            new_folders = [folder for folder in output.parents if not folder.exists()]
            output.parent.mkdir(parents=True, exist_ok=True)
        job = Job(
            overwrite=overwrite or (output.is_file() and not _size(output)),  # an empty file is not finished
            on_progress=progress,
            on_note=lambda message: note(f"{video}: {message}"),
            on_warning=lambda message: warn(message if str(video) in message else f"{video}: {message}"),
        )
        report = run_upscale(job, video, output, options)
    finally:
        with suppress(OSError):
            for folder in new_folders:
                folder.rmdir()  # only if nothing came of it
    row |= {key: report["output"][key] for key in ("frames", "width", "height")}
    row |= {key: report[key] for key in ("method", "seconds", "resumed_frames", "warnings")} | {"status": "done"}
    note(f"{video}: written to {output}, in {row['seconds']:.1f} s")


def run_batch(
    source: Path,
    target: Path,
    options: Options,
    *,
    recursive: bool,
    photos: bool,
    overwrite: bool,
    on_progress: Overall,
    on_warning: Warn,
    on_note: Warn,
    on_failure: Warn,
) -> Report:
    """Return the batch's report. An output that exists is finished, and is skipped."""
    began, rows = time.perf_counter(), list[Row]()

    def fail(row: Row, message: str) -> None:
        row |= {"status": "failed", "error": message}
        on_failure(message if row["input"] in message else f"{row['input']}: {message}")

    def unreadable(error: OSError) -> None:
        rows.append(new_file_row(error.filename, None))
        fail(rows[-1], f"{error.filename} cannot be listed ({cause(error)}): check its permissions")

    if not source.is_dir():
        raise VsrError(f"{source} is not a folder: check its name, or use 'vsr upscale' for one file")
    if source.resolve() == target.resolve():
        raise OptionError(f"{target} is the source too, and inputs are never overwritten: name another target")
    paths = [check_kind(path) for path in options.scoring.reports]
    options = replace(options, scoring=replace(options.scoring, reports=()))
    if options.work.scheduler is not None:
        with connected(options.work.scheduler, on_warning):  # refuse at once what would fail for every file
            pass
    files = list(find_files(source, target, recursive, unreadable))
    if not (videos := [name for name in files if is_video(source / name) or (photos and is_photo(name))]):
        subfolders = "" if recursive else "for its subfolders, pass --recursive; "
        raise VsrError(f"{source} holds no video: {subfolders}for photographs, pass --photos")
    with writing(target):
        target.mkdir(parents=True, exist_ok=True)
        names = output_names(videos, ignores_case(target))
    with Staging(overwrite=True) as staging:
        for path in paths:
            # The command that carries a batch on names the same report.
            if path.exists() and not overwrite and not is_batch_report(path):
                raise VsrError(f"{path} already exists: choose another name, or pass --overwrite")
            staging.reserve(path)
        passed_over = [str(source / name) for name in files if name not in names]
        inputs, todo = {(source / video).resolve() for video in videos}, []
        for video in videos:
            rows.append(row := new_file_row(str(source / video), str(output := target / names[video])))
            if output.resolve() in inputs:
                fail(row, f"its output {output} is an input of this batch: name another target")
            elif overwrite or not (output.is_file() and _size(output)):
                todo.append(row)
        ends = [0, *accumulate(_size(Path(row["input"])) + 1 for row in todo)]  # bytes stand in for work

        def show_file(index: int, share: float) -> None:
            done = ends[index] + share * (ends[index + 1] - ends[index])
            on_progress(f"file {index + 1} of {len(todo)}", done / ends[-1])

        for index, row in enumerate(todo):
            show = partial(show_file, index)
            show(0)
            try:
                _enlarge(row, overwrite, options, show, on_warning, on_note)
            except Exception as error:  # one file must not cost the night's others
                fail(row, str(error) if isinstance(error, VsrError) else f"unexpected {error!r}")
            show(1)
        report = batch_report(source, target, rows, passed_over, time.perf_counter() - began)
        for path in paths:
            with writing(path):
                write_batch_report(report, staging.stage(path))
            staging.publish(path)
    return report
