"""What every job on files shares: its warnings, progress, destinations and report."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from vsr_cli.errors import OptionError, VsrError, Warn
from vsr_cli.media.av_frames import planar_name
from vsr_cli.media.picture import Picture, PictureFormat
from vsr_cli.media.sinks import Sink, is_own_frame, open_sink
from vsr_cli.media.source import Source, Span
from vsr_cli.media.staging import Staging, writing
from vsr_cli.media.target import Target
from vsr_cli.quality.page.exhibit import Exhibit
from vsr_cli.quality.report import SCHEMA, Report, Row, means, write_csv, write_json
from vsr_cli.version import __version__

StrPath = str | os.PathLike[str]
Progress = Callable[[str, int, int | None], None]
"""Receives the stage's name, the frames done, and the frames expected if that is known."""

_REPORT_KINDS = ".json", ".csv", ".html"


def describe(name: str, picture_format: PictureFormat, frames: int | None, codec: str | None) -> dict[str, Any]:
    """Return a report's account of an input or an output."""
    return {
        "path": name,
        "width": picture_format.width,
        "height": picture_format.height,
        "frames": frames,
        "codec": codec,
        "pixel_format": planar_name(picture_format.layout),
    }


class Job(Staging):
    def __init__(
        self, overwrite: bool, on_warning: Warn | None, on_progress: Progress | None, on_note: Warn | None = None
    ) -> None:
        super().__init__(overwrite)
        self._on_warning, self._on_progress = on_warning, on_progress
        self._on_note = on_note
        self._began = time.perf_counter()
        self._reports: list[Path] = []
        self.resumed_frames = 0
        self.exhibits: list[Exhibit] = []
        self.warnings: list[str] = []

    @property
    def seconds(self) -> float:
        return round(time.perf_counter() - self._began, 3)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            if self._on_warning:
                self._on_warning(message)

    def note(self, message: str) -> None:
        """Say something worth knowing that is no fault."""
        if self._on_note:
            self._on_note(message)

    def progress(self, stage: str, done: int, expected: int | None) -> None:
        if self._on_progress:
            self._on_progress(stage, done, expected and max(expected, done))

    def claim_reports(self, paths: StrPath | Sequence[StrPath]) -> None:
        for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
            if path.suffix.lower() not in _REPORT_KINDS:
                raise OptionError(f"--report {path} is of an unknown kind: end its name with .json, .csv or .html")
            self.reserve(path)
            self._reports.append(path)

    @property
    def wants_page(self) -> bool:
        """Whether `exhibits` should be filled in."""
        return any(path.suffix.lower() == ".html" for path in self._reports)

    def no_frames(self, source: Source) -> VsrError:
        info = source.info
        length = f"it lasts about {float(info.frames / info.rate):.2f} s" if info.frames else "check its length"
        return VsrError(f"{info.name} has no frame between --start and --end: {length}")

    @contextmanager
    def sink(self, target: Target, staged: Path | None, source: Source, span: Span) -> Iterator[Sink]:
        """The output is completed and checked on leaving."""
        with writing(target.destination.name):
            sink = open_sink(target, staged, source, span, staged.parent if staged else self.scratch(), self.warn)
        try:
            yield sink
            with writing(target.destination.name):
                sink.finish()
        finally:
            with suppress(OSError):
                sink.abandon()

    @contextmanager
    def writing_pictures(
        self, stage: str, target: Target, staged: Path | None, source: Source, span: Span
    ) -> Iterator[Callable[[Picture], None]]:
        """Yield a function that writes one picture into a `sink`."""
        expected, count = source.info.frames_in(span), 0

        def write(picture: Picture) -> None:
            nonlocal count
            with writing(target.destination.name):
                sink.write(picture)
            count += 1
            self.progress(stage, count, expected)

        with self.sink(target, staged, source, span) as sink:
            self.progress(stage, 0, expected)
            yield write
            if not count:
                raise self.no_frames(source)
            self.progress(stage, count, count)

    def publish_pictures(self, target: Target) -> None:
        destination = target.destination
        if destination.path and destination.is_folder:
            self.publish_folder(destination.path, is_own_frame, self.warn)
        elif destination.path:
            self.publish(destination.path)

    def report(self, facts: Report, rows: Iterable[Row], publish_outputs: Callable[[], None] = lambda: None) -> Report:
        """Complete the report, and write it wherever it was asked for.

        Outputs get their names only once that has worked, so that after a failure the same command runs again.
        """
        frames = list(rows)
        report = {"schema": SCHEMA, "version": __version__, "method": None, "preset": None, "parameters": {}}
        report |= dict.fromkeys(("scale", "strength", "input", "output", "reference", "baseline")) | facts
        report |= {"seconds": self.seconds, "resumed_frames": self.resumed_frames}
        report |= {"warnings": self.warnings, "summary": means(frames), "frames": frames}
        self.write_reports(report, frames, publish_outputs)
        return report

    def write_reports(self, report: Report, table: Sequence[Row], before: Callable[[], None] = lambda: None) -> None:
        """`table` is the part of the report that a CSV holds. `before` runs between writing and publishing."""
        self._stage_reports(report, table)
        warnings = len(self.warnings)
        before()
        if len(self.warnings) > warnings:
            self._stage_reports(report, table)
        for path in self._reports:
            self.publish(path)

    def _stage_reports(self, report: Report, table: Sequence[Row]) -> None:
        for path in self._reports:
            with writing(path):
                staged = self.stage(path)
                if staged.suffix == ".html":
                    from vsr_cli.quality.page.write import write_page  # Matplotlib is slow to load

                    write_page(report, self.exhibits, staged)
                elif staged.suffix == ".csv":
                    write_csv(table, staged)
                else:
                    write_json(report, staged)
