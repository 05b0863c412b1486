"""The index of an input's frames, by which a segment finds its own again whatever the quirks of seeking."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice

import numpy as np

from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.progress import ignore
from vsr_cli.restore.input import Input
from vsr_cli.restore.restore import progressive


def _checksum(frame: Frame) -> int:
    checksum = 0
    for plane in frame.planes:
        checksum = zlib.crc32(np.ascontiguousarray(plane).data, checksum)
    return checksum


@dataclass(frozen=True, slots=True)
class IndexEntry:
    """What the first reading noted of one frame."""

    time: Fraction
    duration: Fraction
    seek_point: int | None
    checksum: int

    @classmethod
    def of(cls, frame: Frame) -> "IndexEntry":
        return cls(frame.time, frame.duration, frame.seek_point, _checksum(frame))

    def timed(self, frame: Frame) -> Frame:
        return replace(frame, time=self.time, duration=self.duration)


def _find(source: Input, first: int, index: Sequence[IndexEntry]) -> Iterator[Frame]:
    found = 0
    if first and index[0].seek_point is not None:
        for frame in progressive(source.source.read_from(index[0].seek_point), source.reading):
            if _checksum(frame) == index[found].checksum:  # a twin of a frame serves as well as itself
                yield index[found].timed(frame)
                if (found := found + 1) == len(index):
                    return
    for entry, frame in zip(index[found:], islice(source.clip(ignore), first + found, None), strict=False):
        yield entry.timed(frame)


def read_indexed(source: Input, first: int, index: Sequence[IndexEntry]) -> Clip:
    """Return the indexed frames, from number `first` on: by seeking if that finds them, or else by counting."""
    return Clip(source.info.format, _find(source, first, index))
