"""One mended clock for all the streams of a broadcast or a disc, whose timestamps may restart at any point."""

import math
from bisect import bisect_right
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import av
from av.container import InputContainer

from vsr_cli.media.ffmpeg import packets_of

LONGEST_GAP, LONGEST_OVERLAP = 10, Fraction(1, 10)
"""Seconds. A stream that leaps further has met a jump of the clock, unless another stream ran through that time."""

_SETTLING_SECONDS, _SETTLING_BYTES = 3, 32 << 20  # within either, every stream has followed a jump


def plausible_pts(packet: "av.Packet[Any]") -> int | None:
    """FFmpeg guesses a missing display time from the next packet, which may lie beyond a jump."""
    if packet.pts is None or packet.dts is None:
        return packet.pts
    return packet.pts if 0 <= (packet.pts - packet.dts) * packet.time_base <= LONGEST_GAP else None


@dataclass(eq=False)
class _Epoch:
    """A stretch without a jump, and the latest of the file's own times in it so far.

    `arrivals` holds for each stream the epoch it came from, its end there, and its start here.
    """

    place: int
    opened: Fraction
    latest: Fraction
    arrivals: dict[int, tuple["_Epoch", Fraction, Fraction]] = field(default_factory=dict)

    @cached_property
    def shift(self) -> Fraction:
        """The least that lets no stream overlap itself."""
        return max((old.shift + end - start for old, end, start in self.arrivals.values()), default=Fraction(0))

    def fits(self, time: Fraction) -> bool:
        return abs(time - self.latest) <= LONGEST_GAP


@dataclass
class _Course:
    """One stream's epochs, each from a byte of the file on; and where its last packet began and ended."""

    places: list[int]
    epochs: list[_Epoch]
    last: Fraction
    end: Fraction


class MendedClock:
    """Reads ahead in a file, only as far as it is asked about, and finds the shift that each packet's times need."""

    def __init__(self, container: InputContainer, streams: Collection[int]) -> None:
        self._packets = (packet for packet in packets_of(container) if packet.stream_index in streams)
        self._epochs: list[_Epoch] = []
        self._courses: dict[int, _Course] = {}
        self._place, self._reached = -1, dict[int, int]()

    def _epoch_for(self, time: Fraction, course: _Course | None, is_sparse: bool) -> _Epoch:
        own = course.epochs[-1] if course else None
        if course and own and not is_sparse and -LONGEST_OVERLAP <= time - course.last <= LONGEST_GAP:
            return own
        live = {other.epochs[-1] for other in self._courses.values() if other is not course}
        for epoch in reversed(self._epochs):
            went_back = course and epoch is own and time < course.last and not is_sparse
            if epoch in live and epoch.fits(time) and not went_back:
                return epoch
        if not self._epochs or (course and not is_sparse):
            self._epochs.append(_Epoch(self._place, time, time))
        return self._epochs[-1]

    def _note(self, packet: "av.Packet[Any]") -> None:
        self._place = max(self._place, packet.pos or 0)
        self._reached[packet.stream_index] = max(self._reached.get(packet.stream_index, 0), packet.pos or 0)
        if (stamp := packet.pts if packet.dts is None else packet.dts) is None:
            return
        shown = plausible_pts(packet)
        time, start = stamp * packet.time_base, (stamp if shown is None else shown) * packet.time_base
        index, is_sparse = packet.stream_index, packet.stream.type not in ("video", "audio")
        course, end = self._courses.get(index), start + (packet.duration or 0) * packet.time_base
        if course and packet.pos is None and packet.stream.type == "audio":  # its time is only FFmpeg's guess
            course.end = max(course.end, end)
            return
        epoch = self._epoch_for(time, course, is_sparse)
        if course is None:
            course = self._courses[index] = _Course([-1], [epoch], time, end)
        elif epoch is not course.epochs[-1]:
            if not is_sparse and self._epochs.index(epoch) > self._epochs.index(course.epochs[-1]):
                epoch.arrivals.setdefault(index, (course.epochs[-1], course.end, start))
            course.places.append(self._place if packet.pos is None else packet.pos)
            course.epochs.append(epoch)
            course.end = end
        elif (arrival := epoch.arrivals.get(index)) and arrival[2] - 1 < start < arrival[2]:  # reordered frames
            epoch.arrivals[index] = (*arrival[:2], start)
        course.last, course.end = time, max(course.end, end)
        if not is_sparse:
            epoch.latest = max(epoch.latest, time)

    def _read_while(self, is_needed: Callable[[], bool]) -> None:
        while is_needed() and (packet := next(self._packets, None)) is not None:
            self._note(packet)

    def _settled_shift(self, epoch: _Epoch) -> Fraction:
        self._read_while(
            lambda: (
                bool(epoch.arrivals)
                and self._epochs[-1].latest - self._epochs[-1].opened < _SETTLING_SECONDS
                and self._place - epoch.place < _SETTLING_BYTES
            )
        )
        return epoch.shift

    def shift_at(self, stream: int, place: int) -> Fraction:
        """Return the seconds to add to a stream's packet that begins at this byte."""
        self._read_while(lambda: self._reached.get(stream, -1) < place)
        if not (course := self._courses.get(stream)):
            return Fraction(0)
        return self._settled_shift(course.epochs[bisect_right(course.places, place) - 1])

    def shifts(self, until: Fraction | None) -> dict[int, list[tuple[int, Fraction]]]:
        """Return each stream's shifts, with the byte from which each holds, as far as a time on the mended clock."""
        for packet in self._packets:
            self._note(packet)
            if self._epochs:
                newest = self._epochs[-1]
                if self._settled_shift(newest) + newest.latest > (math.inf if until is None else until + LONGEST_GAP):
                    break
        for epoch in self._epochs:  # in order, so that none has far to look back
            self._settled_shift(epoch)
        return {
            index: [(place, epoch.shift) for place, epoch in zip(course.places, course.epochs, strict=True)]
            for index, course in self._courses.items()
        }
