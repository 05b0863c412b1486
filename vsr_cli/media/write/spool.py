"""Lists that are kept in a temporary file, so that memory does not grow with the number of frames."""

import json
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Generic, TypeVar

from vsr_cli.picture.frame import Timing

Item = TypeVar("Item")

_BUFFER_BYTES = 4096


class Spool(Generic[Item]):
    """A list on disk that can be appended to, and read in order any number of times.

    Each item is one line of text, which `to_line` makes and `from_line` parses. A short list stays in memory. A longer
    one goes into a temporary file in `folder`, which `close` deletes.
    """

    def __init__(self, folder: Path, to_line: Callable[[Item], str], from_line: Callable[[str], Item]) -> None:
        self._file = tempfile.SpooledTemporaryFile(max_size=_BUFFER_BYTES, dir=str(folder))  # noqa: SIM115
        self._to_line = to_line
        self._from_line = from_line
        self._length = 0
        self._last_line = ""

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Item]:
        position = 0
        while True:
            self._file.seek(position)
            lines = self._file.readlines(_BUFFER_BYTES)
            position = self._file.tell()
            self._file.seek(0, os.SEEK_END)  # where `append` expects to be
            if not lines:
                return
            for line in lines:
                yield self._from_line(line.decode())

    @property
    def first(self) -> Item:
        """The first item. The list must not be empty."""
        return next(iter(self))

    @property
    def last(self) -> Item:
        """The last item. The list must not be empty."""
        return self._from_line(self._last_line)

    def append(self, item: Item) -> None:
        """Add an item at the end."""
        self._last_line = self._to_line(item) + "\n"
        self._file.write(self._last_line.encode())
        self._length += 1

    def extend(self, items: Iterable[Item]) -> None:
        """Add items at the end."""
        for item in items:
            self.append(item)

    def close(self) -> None:
        """Delete the list."""
        with suppress(OSError):  # a full disk refuses the last lines, which nobody needs now
            self._file.close()


def open_timing_spool(folder: Path) -> Spool[Timing]:
    """Return an empty list on disk for frames' times and durations."""
    return Spool(folder, _format_timing, _parse_timing)


def open_path_spool(folder: Path) -> Spool[Path]:
    """Return an empty list on disk for paths."""
    return Spool(folder, _format_path, _parse_path)


def _format_timing(timing: Timing) -> str:
    """Return a time and a duration as four integers, which keep them exactly."""
    time, duration = timing
    return f"{time.numerator} {time.denominator} {duration.numerator} {duration.denominator}"


def _parse_timing(line: str) -> Timing:
    """Parse a line that `_format_timing` made."""
    time_numerator, time_denominator, duration_numerator, duration_denominator = map(int, line.split())
    return Fraction(time_numerator, time_denominator), Fraction(duration_numerator, duration_denominator)


def _format_path(path: Path) -> str:
    """Return a path as a JSON string, which is one line of ASCII whatever the name holds."""
    return json.dumps(str(path))


def _parse_path(line: str) -> Path:
    """Parse a line that `_format_path` made."""
    return Path(json.loads(line))
