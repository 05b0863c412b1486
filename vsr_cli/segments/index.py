"""The index of an input's decoded frames, and the reader by which a segment finds them again."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice

import numpy as np

from vsr_cli.media.fingerprint import Fingerprint
from vsr_cli.picture.frame import Clip, FieldOrder, Frame, Moment
from vsr_cli.pipeline.input import Input
from vsr_cli.progress import ignore
from vsr_cli.scan.decide import skip_to

_LONGEST_SEARCH = 2400  # frames: two long groups of pictures, even in fields
_LONG_SKIP = 600  # frames; decoding this many only to pass over them is worth a note


def compute_checksum(frame: Frame) -> int:
    """Return the CRC-32 of a frame's samples."""
    checksum = 0
    for plane in frame.planes:
        checksum = zlib.crc32(np.ascontiguousarray(plane).data, checksum)
    return checksum


@dataclass(frozen=True, slots=True)
class IndexEntry:
    """What the first reading noted of one decoded frame. The fields are those of `Frame`, and its checksum."""

    time: Fraction
    duration: Fraction
    checksum: int
    seek_point: int | None
    quantiser_step: float | None
    flagged: FieldOrder | None
    moments: tuple[Moment, ...]

    @classmethod
    def from_frame(cls, frame: Frame) -> "IndexEntry":
        """Make the entry for a decoded frame whose scan has been decided."""
        return cls(
            time=frame.time,
            duration=frame.duration,
            checksum=compute_checksum(frame),
            seek_point=frame.seek_point,
            quantiser_step=frame.quantiser_step,
            flagged=frame.flagged,
            moments=frame.moments,
        )

    def copy_onto(self, frame: Frame) -> Frame:
        """Copy the entry's time, scan and quantiser onto a decoded frame.

        Times mean nothing after a seek. And a seek may land on an identical frame, whose own values differ.
        """
        return replace(
            frame,
            time=self.time,
            duration=self.duration,
            quantiser_step=self.quantiser_step,
            flagged=self.flagged,
            moments=self.moments,
        )


class IndexedReader:
    """Decodes the frames of one segment after another, with one decoder for as long as they follow each other.

    It seeks to cross a gap, and finds its place by checksum. If that fails, it reads from the start and counts, and
    never seeks again, so a whole job is still decoded in linear time. `on_read_through` is then called.
    """

    def __init__(self, source: Input, fingerprint: Fingerprint, on_read_through: Callable[[], None] = ignore) -> None:
        self._source = source
        self._fingerprint = fingerprint
        self._on_read_through = on_read_through
        self._can_seek = True
        self._decoder: Iterator[Frame] | None = None
        self._is_counting = False  # the decoder began at the start, so its position is exact
        self._next_number = 0
        self._last_seek_point: int | None = None
        self._shared: dict[int, Frame] = {}  # frames that the next segment needs too

    def read(self, first: int, index: Sequence[IndexEntry], next_first: int) -> Clip:
        """Return the indexed frames, whose numbers begin at `first`. Those from `next_first` on stay in memory."""
        info = self._source.source.info
        return Clip(info.format, self._read_frames(first, index, next_first), info.rate, len(index))

    def close(self) -> None:
        """Let go of the decoder and of every frame."""
        self._decoder = None
        self._shared = {}

    def _read_frames(self, first: int, index: Sequence[IndexEntry], next_first: int) -> Iterator[Frame]:
        """Yield each indexed frame, from the last segment's if it had it, and else from the decoder."""
        self._shared = {number: frame for number, frame in self._shared.items() if number >= first}
        for number, entry in enumerate(index, first):
            frame = self._shared.pop(number, None) or entry.copy_onto(self._decode(number, entry))
            if number >= next_first:
                self._shared[number] = frame
            yield frame

    def _decode(self, number: int, entry: IndexEntry) -> Frame:
        """Decode the frame with this number, by going on, by seeking, or by starting again."""
        is_ahead = self._decoder is not None and number >= self._next_number
        is_near = is_ahead and (number == self._next_number or entry.seek_point == self._last_seek_point)
        if not is_near and number > 0 and entry.seek_point is not None and self._can_seek:
            self._decoder = iter(self._source.source.read_from(entry.seek_point))
            self._is_counting = False
        elif not is_ahead:
            self._rewind()
        frame = self._count_to(number, entry) if self._is_counting else self._search(entry)
        if frame is None:
            self._can_seek = False
            self._rewind()
            frame = self._count_to(number, entry)
            self._on_read_through()
        self._next_number = number + 1
        self._last_seek_point = entry.seek_point
        return frame

    def _rewind(self) -> None:
        """Start decoding where the first reading did."""
        reading = self._source.reading
        self._decoder = skip_to(self._source.source.read(reading.span, ignore), reading.start)
        self._is_counting = True
        self._next_number = 0

    def _search(self, entry: IndexEntry) -> Frame | None:
        """Decode until a frame has the entry's checksum. An identical frame serves as well as the right one."""
        assert self._decoder is not None
        for frame in islice(self._decoder, _LONGEST_SEARCH):
            if compute_checksum(frame) == entry.checksum:
                return frame
        return None

    def _count_to(self, number: int, entry: IndexEntry) -> Frame:
        """Decode up to the frame with this number, and check that it is the one that was indexed."""
        assert self._decoder is not None
        skipped = number - self._next_number
        if skipped > _LONG_SKIP:
            self._on_read_through()
        frame = next(islice(self._decoder, skipped, None), None)
        if frame is None or not self._is_same(frame, entry):
            raise self._source.make_changed_error()
        return frame

    def _is_same(self, frame: Frame, entry: IndexEntry) -> bool:
        """Say whether a frame is the indexed one.

        Another machine's decoder may round otherwise, so a frame of an untouched file is known by its time too.
        """
        if compute_checksum(frame) == entry.checksum:
            return True
        info = self._source.source.info
        assert info.path
        return frame.time == entry.time and Fingerprint.compute(info.path, info.members) == self._fingerprint
