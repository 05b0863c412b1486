"""What every job on files shares: its warnings, progress, destinations and report."""

import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from vsr_cli.errors import OptionError, Warn
from vsr_cli.media.av_frames import name_planar_format
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.write.output import Output
from vsr_cli.media.write.sinks import is_own_frame, open_sink, write
from vsr_cli.media.write.staging import Staging
from vsr_cli.options.values import StrPath
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Clip
from vsr_cli.pipeline.input import Input
from vsr_cli.progress import Messages, Progress, ignore
from vsr_cli.quality.page.exhibit import Exhibit
from vsr_cli.quality.report import SCHEMA, Report, Row, average_rows, write_csv, write_json
from vsr_cli.version import __version__

_REPORT_SUFFIXES = (".json", ".csv", ".html")
_RESTORING_KEYS = ("restore", "restore_certainty", "look")
_OPTIONAL_KEYS = ("scale", "strength", *_RESTORING_KEYS, "repairs", "input", "output", "reference", "baseline", "scan")


def describe_file(name: str, picture_format: Format, frames: int | None, codec: str | None) -> dict[str, Any]:
    """Return a report's entry for an input or an output."""
    return {
        "path": name,
        "width": picture_format.width,
        "height": picture_format.height,
        "frames": frames,
        "codec": codec,
        "pixel_format": name_planar_format(picture_format.layout),
    }


class Job(Staging, Messages):
    """One run of a command. Leaving its `with` block removes whatever was not published.

    Unless it `returns_rows`, the report that it returns has no `frames`, which would take memory for every frame. The
    reports that it writes have them all.
    """

    def __init__(
        self,
        overwrite: bool = False,
        on_warning: Warn | None = None,
        on_progress: Progress | None = None,
        on_note: Warn | None = None,
        returns_rows: bool = True,
    ) -> None:
        Staging.__init__(self, overwrite)
        Messages.__init__(self, on_warning, on_progress, on_note)
        self._began = time.perf_counter()
        self._returns_rows = returns_rows
        self._reports: list[Path] = []
        self.resumed_frames = 0
        self.exhibits: list[Exhibit] = []

    @property
    def seconds(self) -> float:
        """The time since the job began."""
        return round(time.perf_counter() - self._began, 3)

    @property
    def wants_page(self) -> bool:
        """Whether an HTML report is asked for, so that `exhibits` should be filled in."""
        return any(path.suffix.lower() == ".html" for path in self._reports)

    def reserve_reports(self, paths: Iterable[StrPath]) -> None:
        """Check that reports can be written to these paths, and remember them."""
        for path in map(Path, paths):
            if path.suffix.lower() not in _REPORT_SUFFIXES:
                raise OptionError(f"--report {path} is of an unknown kind: end its name with .json, .csv or .html")
            self.reserve(path)
            self._reports.append(path)

    def write_output(self, clip: Clip, output: Output, staged: Path | None, source: Input, stage: str) -> None:
        """Write a clip under its staged name, with the source's other tracks. `stage` names it in the progress."""
        scratch = staged.parent if staged else self.make_scratch()
        info = source.describe_at_rate(clip.rate)
        with open_sink(output, staged, info, source.reading.span, scratch, self.warn) as sink:
            self.progress(stage, 0, clip.length)
            count = write(clip, sink, output.name, lambda done: self.progress(stage, done, clip.length))
            if not count:
                raise source.make_empty_error()
            self.progress(stage, count, count)

    def publish_output(self, output: Output) -> None:
        """Give a finished output its name. A pipe has none."""
        if output.path and output.is_folder:
            self.publish_folder(output.path, is_own_frame, self.warn)
        elif output.path:
            self.publish(output.path)

    def finish_report(self, facts: Report, rows: Iterable[Row], publish_outputs: Callable[[], None] = ignore) -> Report:
        """Complete a report of frames, write it wherever it was asked for, and return it.

        `rows` is gone through several times. Outputs get their names only once the reports are written, so that after
        a failure the same command runs again.
        """
        report: Report = {"schema": SCHEMA, "version": __version__, "method": None, "preset": None, "parameters": {}}
        report |= dict.fromkeys(_OPTIONAL_KEYS) | facts
        report |= {"seconds": self.seconds, "resumed_frames": self.resumed_frames}
        report |= {"warnings": self.warnings, "summary": average_rows(rows)}
        report["frames"] = list(rows) if self._returns_rows or self.wants_page else rows
        self.write_reports(report, rows, publish_outputs)
        if not self._returns_rows:
            del report["frames"]
        return report

    def write_reports(self, report: Report, table: Iterable[Row], publish_outputs: Callable[[], None] = ignore) -> None:
        """Write a report under its staged names, publish the outputs, and then publish the reports.

        `table` is the part of the report that a CSV holds.
        """
        self._stage_reports(report, table)
        warning_count = len(self.warnings)
        publish_outputs()
        if len(self.warnings) > warning_count:
            self._stage_reports(report, table)
        for path in self._reports:
            self.publish(path)

    def _stage_reports(self, report: Report, table: Iterable[Row]) -> None:
        """Write each report under its staged name."""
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
