"""The log of a job's frames: the timing and the report's row of each, kept on disk."""

import json
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from vsr_cli.media.write.spool import Spool
from vsr_cli.picture.frame import Frame, Timing
from vsr_cli.quality.report import Row, make_row


class LogEntry(NamedTuple):
    """One frame's exact timing, and the cells of its row that are known so far."""

    time: Fraction
    duration: Fraction
    cells: Row

    @classmethod
    def from_frame(cls, frame: Frame) -> "LogEntry":
        """Note what the stages have learned of an enlarged frame."""
        cells: Row = {"scan": frame.scan, "flagged": frame.flagged}
        if frame.camera:
            cells |= {"scene": frame.scene, "blur": str(frame.camera.blur), "noise": frame.camera.noise}
        return cls(frame.time, frame.duration, cells)

    def add_cells(self, cells: Row) -> "LogEntry":
        """Return the entry with more cells filled in."""
        return self._replace(cells=self.cells | cells)


def _format_entry(entry: LogEntry) -> str:
    """Return an entry as one line of JSON."""
    return json.dumps([*entry.time.as_integer_ratio(), *entry.duration.as_integer_ratio(), entry.cells])


def _parse_entry(line: str) -> LogEntry:
    """Parse a line that `_format_entry` made."""
    *numbers, cells = json.loads(line)
    return LogEntry(Fraction(*numbers[:2]), Fraction(*numbers[2:]), cells)


class FrameLog(Spool[LogEntry]):
    """A list on disk with an entry for each frame of a result."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder, _format_entry, _parse_entry)

    def read_timings(self) -> Iterator[Timing]:
        """Yield each frame's time and duration."""
        return ((entry.time, entry.duration) for entry in self)


class LoggedRows:
    """A log's entries as a report's rows. They are read from disk each time that they are gone through."""

    def __init__(self, log: FrameLog) -> None:
        self._log = log

    def __iter__(self) -> Iterator[Row]:
        for number, entry in enumerate(self._log):
            yield make_row(number, float(entry.time)) | entry.cells
