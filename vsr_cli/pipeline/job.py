"""What every job on files shares: its warnings, progress, destinations and report."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from vsr_cli.errors import VsrError, Warn
from vsr_cli.media.av_frames import planar_name
from vsr_cli.media.picture import Picture, PictureFormat
from vsr_cli.media.sinks import Sink, is_own_frame, open_sink
from vsr_cli.media.source import Source, Span
from vsr_cli.media.staging import Staging, writing
from vsr_cli.media.target import Target
from vsr_cli.quality.report import SCHEMA, Report, Row, means, report_writer
from vsr_cli.version import __version__

StrPath = str | os.PathLike[str]
Progress = Callable[[str, int, int | None], None]
"""Receives the stage's name, the frames done, and the frames expected if that is known."""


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
    def __init__(self, overwrite: bool, on_warning: Warn | None, on_progress: Progress | None) -> None:
        super().__init__(overwrite)
        self._on_warning, self._on_progress = on_warning, on_progress
        self._began = time.perf_counter()
        self._reports: list[Path] = []
        self.resumed_frames = 0
        self.warnings: list[str] = []

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            if self._on_warning:
                self._on_warning(message)

    def progress(self, stage: str, done: int, expected: int | None) -> None:
        if self._on_progress:
            self._on_progress(stage, done, expected and max(expected, done))

    def claim_reports(self, paths: StrPath | Sequence[StrPath]) -> None:
        for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
            report_writer(path)
            self.reserve(path)
            self._reports.append(path)

    def no_frames(self, source: Source) -> VsrError:
        return VsrError(f"{source.info.name} has no frame between --start and --end: check its length")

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

    def report(self, facts: Report, rows: Iterable[Row]) -> Report:
        """Complete the report, and write it wherever it was asked for."""
        frames = list(rows)
        report = {"schema": SCHEMA, "version": __version__, "method": None, "preset": None, "parameters": {}}
        report |= dict.fromkeys(("scale", "input", "output", "reference", "baseline")) | facts
        report |= {"seconds": round(time.perf_counter() - self._began, 3), "resumed_frames": self.resumed_frames}
        report |= {"warnings": self.warnings, "summary": means(frames), "frames": frames}
        for path in self._reports:
            with writing(path):
                report_writer(path)(report, self.stage(path))
            self.publish(path)
        return report
