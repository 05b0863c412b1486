"""`upscale` for each video in a folder."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from vsr_cli.errors import OptionError, VsrError, Warn, describe_cause
from vsr_cli.jobs.all_titles import add_title
from vsr_cli.jobs.batch_tree import choose_output_names, find_files, ignores_case, is_photo, is_video, name_discs
from vsr_cli.jobs.job import Job
from vsr_cli.jobs.upscale_file import run_upscale
from vsr_cli.media.disc.titles import list_titles
from vsr_cli.media.disc.volume import find_disc_folder, is_disc
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.write.staging import Staging
from vsr_cli.options.groups import EncodingOptions, ReadOptions, WorkOptions
from vsr_cli.options.options import Options
from vsr_cli.quality.batch_report import (
    build_batch_report,
    check_kind,
    is_batch_report,
    make_file_row,
    write_batch_report,
)
from vsr_cli.quality.report import Report, Row
from vsr_cli.segments.cluster import connect_to_cluster
from vsr_cli.upscaling.upscalers.base import Upscaler
from vsr_cli.upscaling.upscalers.choose import choose_upscaler


@dataclass(frozen=True)
class BatchListeners:
    """Who is told what of a batch. `on_progress` receives the file in hand, and the share of the batch that is done."""

    on_progress: Callable[[str, float], None]
    on_warning: Warn
    on_note: Warn
    on_failure: Warn


def _read_size(path: Path) -> int:
    """Return the size in bytes of a file or of a disc's folder, or 0 if it cannot be read."""
    with suppress(OSError):
        if path.is_dir():
            return sum(file.stat().st_size for file in (find_disc_folder(path) or path).iterdir())
        return path.stat().st_size
    return 0


def _is_finished(output: Path) -> bool:
    """Say whether an output exists, and is not empty."""
    return output.is_file() and _read_size(output) > 0


def _adapt_to_photo(options: Options) -> Options:
    """Drop the options for a video's length, encoder and cluster, which mean nothing to a photograph."""
    reading = ReadOptions(crop=options.reading.crop)
    return replace(options, reading=reading, encoding=EncodingOptions(), work=WorkOptions(jobs=options.work.jobs))


@dataclass
class _Batch:
    """A batch as it runs. `rows` has the report's row for each file."""

    options: Options
    upscaler: Upscaler
    overwrite: bool
    listeners: BatchListeners
    rows: list[Row] = field(default_factory=list)

    def _fail(self, row: Row, message: str) -> None:
        """Mark a file as failed, and say so."""
        row |= {"status": "failed", "error": message}
        self.listeners.on_failure(message if row["input"] in message else f"{row['input']}: {message}")

    def add_unreadable_folder(self, error: OSError) -> None:
        """Add a failed row for a folder that cannot be listed."""
        row = make_file_row(error.filename, None)
        self.rows.append(row)
        self._fail(row, f"{error.filename} cannot be listed ({describe_cause(error)}): check its permissions")

    def _list_titles(self, video: Path, output: Path) -> list[tuple[Path, int | None]]:
        """List the outputs of one input, each with the title that is asked for. Only a disc has titles."""
        asked = self.options.reading.title
        if not is_disc(video):
            return [(output, None)]
        if asked != "all":
            return [(output, asked)]
        with suppress(VsrError):  # the job will say what is wrong with it
            numbers = range(1, len(list_titles(video, str(video))) + 1)
            return [(Path(add_title(str(output), number)), number) for number in numbers]
        return [(output, None)]

    def add_files(self, outputs: dict[Path, Path]) -> list[Row]:
        """Add a row for each input with its output, and return the rows of those that are still to be done."""
        inputs = {video.resolve() for video in outputs}
        todo = []
        jobs = [(video, *each) for video, output in outputs.items() for each in self._list_titles(video, output)]
        for video, output, title in jobs:
            row = make_file_row(str(video), str(output)) | {"title": title}
            self.rows.append(row)
            if output.resolve() in inputs:
                self._fail(row, f"its output {output} is an input of this batch: name another target")
            elif self.overwrite or not _is_finished(output):
                todo.append(row)
        return todo

    def enlarge_all(self, todo: Sequence[Row]) -> None:
        """Enlarge one file after another. After a failure the rest carry on."""
        sizes = [_read_size(Path(row["input"])) + 1 for row in todo]  # bytes stand in for work
        total = sum(sizes)

        def show(index: int, bytes_before: int, share: float) -> None:
            done = bytes_before + share * sizes[index]
            self.listeners.on_progress(f"file {index + 1} of {len(todo)}", done / total)

        bytes_before = 0
        for index, row in enumerate(todo):
            on_share = partial(show, index, bytes_before)
            on_share(0)
            try:
                self._enlarge(row, on_share)
            except Exception as error:  # one file must not cost the night's others
                self._fail(row, str(error) if isinstance(error, VsrError) else f"unexpected {error!r}")
            on_share(1)
            bytes_before += sizes[index]

    def _open_job(self, video: Path, output: Path, on_share: Callable[[float], None]) -> Job:
        """Make the job for one file, whose messages name that file."""
        listeners = self.listeners

        def show(stage: str, done: int, expected: int | None) -> None:
            on_share(done / expected if stage == "upscaling" and expected else 0)

        return Job(
            overwrite=self.overwrite or (output.is_file() and not _is_finished(output)),
            on_progress=show,
            on_note=lambda message: listeners.on_note(f"{video}: {message}"),
            on_warning=lambda message: listeners.on_warning(
                message if str(video) in message else f"{video}: {message}"
            ),
            returns_rows=False,
        )

    def _enlarge(self, row: Row, on_share: Callable[[float], None]) -> None:
        """Enlarge one file, and fill in its row."""
        video = Path(row["input"])
        output = Path(row["output"])
        options = self.options.override({"title": row["title"]})
        if is_photo(video) and not video.is_dir():
            options = _adapt_to_photo(options)
        new_folders = []
        try:
            with writing(output):
                new_folders = [folder for folder in output.parents if not folder.exists()]
                output.parent.mkdir(parents=True, exist_ok=True)
            report = run_upscale(self._open_job(video, output, on_share), video, output, options, self.upscaler)
        finally:
            with suppress(OSError):
                for folder in new_folders:
                    folder.rmdir()  # only if nothing came of it
        row |= {key: report["output"][key] for key in ("frames", "width", "height")}
        row |= {key: report[key] for key in ("method", "seconds", "resumed_frames", "warnings")}
        row["status"] = "done"
        self.listeners.on_note(f"{video}: written to {output}, in {row['seconds']:.1f} s")


def _check_folders(source: Path, target: Path) -> None:
    """Refuse a source that is no folder, or that is the target too."""
    if not source.is_dir():
        raise VsrError(f"{source} is not a folder: check its name, or use 'vsr upscale' for one file")
    if source.resolve() == target.resolve():
        raise OptionError(f"{target} is the source too, and inputs are never overwritten: name another target")


def _reserve_reports(staging: Staging, paths: Sequence[Path], overwrite: bool) -> None:
    """Check that the reports can be written. A batch's own is replaced: the command to carry on names it again."""
    for path in paths:
        if path.exists() and not overwrite and not is_batch_report(path):
            raise VsrError(f"{path} already exists: choose another name, or pass --overwrite")
        staging.reserve(path)


def run_batch(
    source: Path,
    target: Path,
    options: Options,
    listeners: BatchListeners,
    *,
    recursive: bool,
    photos: bool,
    overwrite: bool,
) -> Report:
    """Enlarge each video of a folder into another, and return the batch's report. An output that exists is skipped."""
    began = time.perf_counter()
    upscaler = choose_upscaler(options)
    _check_folders(source, target)
    report_paths = [check_kind(path) for path in options.scoring.reports]
    batch = _Batch(options.override({"reports": ()}), upscaler, overwrite, listeners)
    if options.work.scheduler is not None:
        with connect_to_cluster(options.work.scheduler, listeners.on_warning):
            pass  # this refuses at once what would fail for every file

    files = list(find_files(source, target, recursive, batch.add_unreadable_folder))
    videos = [name for name in files if is_video(source / name) or (photos and is_photo(name))]
    if not videos:
        subfolders = "" if recursive else "for its subfolders, pass --recursive; "
        raise VsrError(f"{source} holds no video: {subfolders}for photographs, pass --photos")
    with writing(target):
        target.mkdir(parents=True, exist_ok=True)
        names = choose_output_names(videos, ignores_case(target), name_discs(source, videos))

    with Staging(overwrite=True) as staging:
        _reserve_reports(staging, report_paths, overwrite)
        batch.enlarge_all(batch.add_files({source / video: target / names[video] for video in videos}))
        passed_over = [str(source / name) for name in files if name not in names]
        report = build_batch_report(source, target, batch.rows, passed_over, time.perf_counter() - began)
        for path in report_paths:
            with writing(path):
                write_batch_report(report, staging.stage(path))
            staging.publish(path)
    return report
