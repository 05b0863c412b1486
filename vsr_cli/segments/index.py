"""The index of an input's frames, by which a segment finds its own again whatever the quirks of seeking."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice

import numpy as np

from vsr_cli.media.fingerprint import Fingerprint
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.progress import ignore
from vsr_cli.restore.input import Input
from vsr_cli.restore.restore import whole_frames

_LONGEST_SEARCH = 2400  # frames: two long groups of pictures, in fields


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


def _by_seeking(source: Input, index: Sequence[IndexEntry]) -> Iterator[Frame]:
    """Yield the indexed frames as far as they are found. A twin of a frame serves as well as itself."""
    if index[0].seek_point is None:
        return
    frames = iter(whole_frames(source.source.read_from(index[0].seek_point), source.source.info, source.reading))
    for entry in index:
        matches = (frame for frame in islice(frames, _LONGEST_SEARCH) if _checksum(frame) == entry.checksum)
        if not (frame := next(matches, None)):
            return
        yield frame


def _by_counting(source: Input, first: int, index: Sequence[IndexEntry], original: Fingerprint) -> Iterator[Frame]:
    """Another machine's decoder may round otherwise, so a frame of an untouched file is known by its time too."""
    info = source.info
    for entry, frame in zip(index, islice(source.clip(ignore), first, None), strict=False):
        if _checksum(frame) != entry.checksum and not (
            frame.time == entry.time and info.path and Fingerprint.of(info.path, info.members) == original
        ):
            raise source.changed()
        yield frame


def read_indexed(source: Input, first: int, index: Sequence[IndexEntry], original: Fingerprint) -> Clip:
    """Return the indexed frames, from number `first` on: by seeking if that finds them, or else by counting."""

    def frames() -> Iterator[Frame]:
        found = 0
        for frame in _by_seeking(source, index) if first else ():
            found += 1
            yield frame
        yield from _by_counting(source, first + found, index[found:], original) if found < len(index) else ()

    return Clip(source.info.format, map(IndexEntry.timed, index, frames()))
