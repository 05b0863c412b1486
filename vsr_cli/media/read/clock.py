"""Mend the jumping timestamps of a broadcast or a disc, with one clock for all of its streams.

The file is divided into epochs, which are stretches without a jump. Each epoch has a shift: the seconds to add to its
timestamps, so that it follows the epoch before. Memory grows with the number of jumps, not with that of packets.
"""

from bisect import bisect_right
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import av
from av.container import InputContainer

from vsr_cli.media.ffmpeg import read_packets

Shifts = Sequence[tuple[int, Fraction]]
"""One stream's shifts in order, each as the byte of the file from which it holds, and the seconds to add."""

LONGEST_GAP = 10
"""Seconds. A longer leap forward is a jump of the clock, unless another stream ran through that time."""
LONGEST_OVERLAP = Fraction(1, 10)
"""Seconds. The same limit for a leap backward."""

# Within either of these, every stream has followed a jump.
_SETTLING_SECONDS = 3
_SETTLING_BYTES = 32 << 20
_LONGEST_REORDERING = 1  # seconds by which a frame may be shown before one that is stored earlier


def get_plausible_pts(packet: "av.Packet[Any]") -> int | None:
    """Return a packet's display timestamp, or None if it is too far from the decoding timestamp to be true.

    FFmpeg guesses a missing display time from the next packet, which may lie beyond a jump.
    """
    if packet.pts is None or packet.dts is None:
        return packet.pts
    delay = (packet.pts - packet.dts) * packet.time_base
    return packet.pts if 0 <= delay <= LONGEST_GAP else None


def _is_sparse(packet: "av.Packet[Any]") -> bool:
    """Say whether a packet's stream may pause for a long time, as subtitles do."""
    return packet.stream.type not in ("video", "audio")


@dataclass
class _Arrival:
    """One stream's step into an epoch: the epoch that it came from, its end time there, and its start time here."""

    previous_epoch: "_Epoch"
    previous_end: Fraction
    start: Fraction


@dataclass(eq=False)
class _Epoch:
    """A stretch of the file in which the clock does not jump.

    Its times are the file's own, and `latest_time` is the latest so far. `arrivals` is keyed by the stream's index.
    """

    first_byte: int
    first_time: Fraction
    latest_time: Fraction
    arrivals: dict[int, _Arrival] = field(default_factory=dict)

    @cached_property
    def shift(self) -> Fraction:
        """The smallest shift that lets no stream overlap itself."""
        needed_shifts = (
            arrival.previous_epoch.shift + arrival.previous_end - arrival.start for arrival in self.arrivals.values()
        )
        return max(needed_shifts, default=Fraction(0))

    def is_near(self, time: Fraction) -> bool:
        """Say whether a time is close enough to this epoch's latest to belong to it."""
        return abs(time - self.latest_time) <= LONGEST_GAP


@dataclass
class _StreamHistory:
    """The epochs that one stream has been in, and the byte of the file at which it entered each.

    `last_time` is the decoding time of its last packet, and `end` the time until which its packets are shown.
    """

    first_bytes: list[int]
    epochs: list[_Epoch]
    last_time: Fraction
    end: Fraction

    @property
    def current_epoch(self) -> _Epoch:
        return self.epochs[-1]


class MendedClock:
    """Finds the shift that each packet's timestamps need, so that a file's clock runs without jumps.

    It reads ahead in a container of its own, and only as far as it is asked about.
    """

    def __init__(self, container: InputContainer, streams: Collection[int]) -> None:
        self._packets = (packet for packet in read_packets(container) if packet.stream_index in streams)
        self._epochs: list[_Epoch] = []
        self._histories: dict[int, _StreamHistory] = {}
        self._byte_reached = -1
        self._byte_reached_by_stream: dict[int, int] = {}

    def shift_at(self, stream: int, position: int) -> Fraction:
        """Return the seconds to add to a stream's packet that begins at this byte."""
        while self._byte_reached_by_stream.get(stream, -1) < position:
            if not self._read_packet():
                break
        history = self._histories.get(stream)
        if history is None:
            return Fraction(0)
        epoch = history.epochs[bisect_right(history.first_bytes, position) - 1]
        return self._settle_shift(epoch)

    def find_shifts(self, until: Fraction | None) -> dict[int, Shifts]:
        """Read as far as a time on the mended clock, or to the end, and return each stream's shifts."""
        while self._read_packet():
            if not self._epochs:
                continue
            newest = self._epochs[-1]
            mended_time = self._settle_shift(newest) + newest.latest_time
            if until is not None and mended_time > until + LONGEST_GAP:
                break
        for epoch in self._epochs:  # in order, so that none has far to look back
            self._settle_shift(epoch)
        shifts: dict[int, Shifts] = {}
        for stream, history in self._histories.items():
            seconds = [epoch.shift for epoch in history.epochs]
            shifts[stream] = list(zip(history.first_bytes, seconds, strict=True))
        return shifts

    def _settle_shift(self, epoch: _Epoch) -> Fraction:
        """Read on until every stream has had time to arrive in an epoch, and return the epoch's shift."""
        while self._is_settling(epoch):
            if not self._read_packet():
                break
        return epoch.shift

    def _is_settling(self, epoch: _Epoch) -> bool:
        """Say whether more streams may yet arrive in an epoch, and so change its shift."""
        if not epoch.arrivals:
            return False
        newest = self._epochs[-1]
        seconds_read = newest.latest_time - newest.first_time
        bytes_read = self._byte_reached - epoch.first_byte
        return seconds_read < _SETTLING_SECONDS and bytes_read < _SETTLING_BYTES

    def _read_packet(self) -> bool:
        """Read and record the next packet. Return False at the end of the file."""
        packet = next(self._packets, None)
        if packet is None:
            return False
        stream = packet.stream_index
        position = packet.pos or 0
        self._byte_reached = max(self._byte_reached, position)
        self._byte_reached_by_stream[stream] = max(self._byte_reached_by_stream.get(stream, 0), position)
        timestamp = packet.pts if packet.dts is None else packet.dts
        if timestamp is not None:
            self._record_times(packet, timestamp * packet.time_base)
        return True

    def _record_times(self, packet: "av.Packet[Any]", time: Fraction) -> None:
        """Put a packet with this decoding time in its epoch, and update the history of its stream."""
        pts = get_plausible_pts(packet)
        start = time if pts is None else pts * packet.time_base
        end = start + (packet.duration or 0) * packet.time_base
        history = self._histories.get(packet.stream_index)
        if history and packet.pos is None and packet.stream.type == "audio":  # its time is only FFmpeg's guess
            history.end = max(history.end, end)
            return

        is_sparse = _is_sparse(packet)
        epoch = self._choose_epoch(time, history, is_sparse)
        if history is None:
            history = _StreamHistory(first_bytes=[-1], epochs=[epoch], last_time=time, end=end)
            self._histories[packet.stream_index] = history
        elif epoch is not history.current_epoch:
            self._enter_epoch(epoch, history, packet, start)
            history.end = end
        else:
            arrival = epoch.arrivals.get(packet.stream_index)
            if arrival and arrival.start - _LONGEST_REORDERING < start < arrival.start:  # reordered frames
                arrival.start = start
        history.last_time = time
        history.end = max(history.end, end)
        if not is_sparse:
            epoch.latest_time = max(epoch.latest_time, time)

    def _choose_epoch(self, time: Fraction, history: _StreamHistory | None, is_sparse: bool) -> _Epoch:
        """Return the epoch of a stream's next packet: the stream's own, one that another stream is in, or a new one."""
        can_jump = False
        excluded_epoch = None
        if history is not None and not is_sparse:
            step = time - history.last_time
            if -LONGEST_OVERLAP <= step <= LONGEST_GAP:
                return history.current_epoch
            can_jump = True
            if step < 0:  # a stream cannot go back in time within its epoch
                excluded_epoch = history.current_epoch
        epochs_of_others = {other.current_epoch for other in self._histories.values() if other is not history}
        for epoch in reversed(self._epochs):
            if epoch in epochs_of_others and epoch is not excluded_epoch and epoch.is_near(time):
                return epoch
        if can_jump or not self._epochs:
            self._epochs.append(_Epoch(first_byte=self._byte_reached, first_time=time, latest_time=time))
        return self._epochs[-1]

    def _enter_epoch(self, epoch: _Epoch, history: _StreamHistory, packet: "av.Packet[Any]", start: Fraction) -> None:
        """Move a stream into another epoch, from a packet on that is shown at `start`."""
        previous = history.current_epoch
        if not _is_sparse(packet) and self._epochs.index(epoch) > self._epochs.index(previous):
            epoch.arrivals.setdefault(packet.stream_index, _Arrival(previous, history.end, start))
        history.first_bytes.append(self._byte_reached if packet.pos is None else packet.pos)
        history.epochs.append(epoch)
