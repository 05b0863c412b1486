"""What every job on files shares: its warnings, progress, destinations and report."""

import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from vsr_cli.errors import OptionError, Warn
from vsr_cli.media.av_frames import planar_name
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.write.output import Output
from vsr_cli.media.write.sinks import Sink, is_own_frame, open_sink, write
from vsr_cli.media.write.staging import Staging
from vsr_cli.options import StrPath
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Clip
from vsr_cli.progress import Messages, Progress, ignore
from vsr_cli.quality.page.exhibit import Exhibit
from vsr_cli.quality.report import SCHEMA, Report, Row, means, write_csv, write_json
from vsr_cli.restore.input import Input
from vsr_cli.version import __version__

_REPORT_KINDS = ".json", ".csv", ".html"


def describe(name: str, picture_format: Format, frames: int | None, codec: str | None) -> dict[str, Any]:
    """Return a report's account of an input or an output."""
    return {
        "path": name,
        "width": picture_format.width,
        "height": picture_format.height,
        "frames": frames,
        "codec": codec,
        "pixel_format": planar_name(picture_format.layout),
    }


class Job(Staging, Messages):
    """One run of a command. Leaving it removes whatever was not published."""

    def __init__(
        self,
        overwrite: bool = False,
        on_warning: Warn | None = None,
        on_progress: Progress | None = None,
        on_note: Warn | None = None,
    ) -> None:
        Staging.__init__(self, overwrite)
        Messages.__init__(self, on_warning, on_progress, on_note)
        self._began = time.perf_counter()
        self._reports: list[Path] = []
        self.resumed_frames = 0
        self.exhibits: list[Exhibit] = []

    @property
    def seconds(self) -> float:
        return round(time.perf_counter() - self._began, 3)

    def claim_reports(self, paths: Iterable[StrPath]) -> None:
        for path in map(Path, paths):
            if path.suffix.lower() not in _REPORT_KINDS:
                raise OptionError(f"--report {path} is of an unknown kind: end its name with .json, .csv or .html")
            self.reserve(path)
            self._reports.append(path)

    @property
    def wants_page(self) -> bool:
        """Whether `exhibits` should be filled in."""
        return any(path.suffix.lower() == ".html" for path in self._reports)

    def sink(self, output: Output, staged: Path | None, source: Input) -> AbstractContextManager[Sink]:
        scratch = staged.parent if staged else self.scratch()
        return open_sink(output, staged, source.info, source.reading.span, scratch, self.warn)

    def write(self, clip: Clip, output: Output, staged: Path | None, source: Input, stage: str) -> None:
        """Write a clip under its staged name, with the source's other tracks."""
        expected = source.expected_frames
        with self.sink(output, staged, source) as sink:
            self.progress(stage, 0, expected)
            if not (count := write(clip, sink, output.name, lambda done: self.progress(stage, done, expected))):
                raise source.no_frames()
            self.progress(stage, count, count)

    def publish_output(self, output: Output) -> None:
        if output.path and output.is_folder:
            self.publish_folder(output.path, is_own_frame, self.warn)
        elif output.path:
            self.publish(output.path)

    def report(self, facts: Report, rows: Iterable[Row], publish_outputs: Callable[[], None] = ignore) -> Report:
        """Complete the report, and write it wherever it was asked for.

        Outputs get their names only once that has worked, so that after a failure the same command runs again.
        """
        frames = list(rows)
        report = {"schema": SCHEMA, "version": __version__, "method": None, "preset": None, "parameters": {}}
        report |= dict.fromkeys(("scale", "strength", "input", "output", "reference", "baseline", "scan")) | facts
        report |= {"seconds": self.seconds, "resumed_frames": self.resumed_frames}
        report |= {"warnings": self.warnings, "summary": means(frames), "frames": frames}
        self.write_reports(report, frames, publish_outputs)
        return report

    def write_reports(self, report: Report, table: Sequence[Row], before: Callable[[], None] = ignore) -> None:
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
