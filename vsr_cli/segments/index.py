"""The index of an input's frames, by which a segment finds its own again whatever the quirks of seeking."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain, islice

import numpy as np

from vsr_cli.media.fingerprint import Fingerprint
from vsr_cli.picture.frame import Clip, Frame, Scan, Weave
from vsr_cli.progress import ignore
from vsr_cli.restore.input import Input
from vsr_cli.restore.restore import from_about
from vsr_cli.restore.scan import as_flagged
from vsr_cli.restore.weave import Neighbours, Weaver, with_neighbours

_LONGEST_SEARCH = 2400  # frames: two long groups of pictures, even in fields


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
    weave: Weave = "frame"
    scan: Scan | None = None
    quantiser_step: float | None = None

    @classmethod
    def of(cls, frame: Frame) -> "IndexEntry":
        return cls(
            frame.time,
            frame.duration,
            frame.seek_point,
            _checksum(frame),
            frame.weave,
            frame.scan,
            frame.quantiser_step,
        )

    def timed(self, frame: Frame) -> Frame:
        """Give a frame that was found again what was noted of it: its twin may have been coded otherwise."""
        return replace(
            frame, time=self.time, duration=self.duration, scan=self.scan, quantiser_step=self.quantiser_step
        )


def _by_checksum(source: Input, stored: Clip, index: Sequence[IndexEntry]) -> Iterator[Frame]:
    """Yield the indexed frames as far as they are found, each woven as the first reading decided.

    A twin of a frame serves as well as itself.
    """
    reading, weaver = source.reading, Weaver(stored.format)
    if reading.as_in_format_1 and reading.deinterlace != "off":
        stored = as_flagged(stored, reading.deinterlace == "on")
    remaining, tried = with_neighbours(stored), list[Neighbours]()
    for entry in index:
        for neighbours in chain(tried, islice(remaining, _LONGEST_SEARCH)):
            if _checksum(frame := source.restoring.cropped(weaver.make(neighbours, entry.weave))) == entry.checksum:
                tried = [neighbours] * entry.weave.endswith(("first", "across"))  # its second field is yet to come
                yield frame
                break
        else:
            return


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
    """Return the indexed frames, from number `first` on: by seeking if that finds them, or else by reading through."""

    def places() -> Iterator[Clip]:
        if first and index[0].seek_point is not None:
            yield source.source.read_from(index[0].seek_point)
        yield from_about(source.read(ignore), index[0].time)

    def frames() -> Iterator[Frame]:
        found = 0
        for stored in places():
            for frame in _by_checksum(source, stored, index[found:]):
                found += 1
                yield frame
            if found == len(index):
                return
        yield from _by_counting(source, first + found, index[found:], original)

    return Clip(source.info.format, map(IndexEntry.timed, index, frames()))
