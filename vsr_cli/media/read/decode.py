"""Decode one video stream, saving what can be saved from a damaged file."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import av
from av.container import InputContainer
from av.filter import Graph

from vsr_cli.media.av_frames import filter_graph
from vsr_cli.media.ffmpeg import packets_of
from vsr_cli.media.quantiser import BLOCKY_CODECS, LOSSLESS_CODECS, declared_step, inferred_step
from vsr_cli.media.read.clock import MendedClock, plausible_pts
from vsr_cli.media.read.probe import frame_rate, has_clock_jumps, is_untimed
from vsr_cli.media.read.timeline import Timeline
from vsr_cli.picture.frame import FieldOrder

_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own decoders skip WebM's alpha
_DURATION_SLACK = Fraction(1, 4)
_PREDICTED_FRAME_FACTOR = 1.6  # encoders quantise the frames between key frames more coarsely


@dataclass(frozen=True, eq=False)
class _Coded:
    """Travels through the decoder from a packet to its frame."""

    size: int
    seek_point: int | None
    shift: Fraction


@dataclass(frozen=True)
class TimedFrame:
    """A frame as it leaves the decoder."""

    frame: av.VideoFrame
    time: Fraction
    duration: Fraction
    quantiser_step: float | None
    seek_point: int | None
    flagged: FieldOrder | None
    pixel_aspect: Fraction | None
    is_blocky: bool


class Decoder:
    """One pass over a stream. Times are the file's own, as a `clock` mends them if there is one."""

    def __init__(self, container: InputContainer, stream: av.VideoStream, clock: MendedClock | None = None) -> None:
        self._container, self._stream, self._clock = container, stream, clock
        self._codec = stream.codec_context
        has_alpha = any(key.lower() == "alpha_mode" and value == "1" for key, value in stream.metadata.items())
        if has_alpha and self._codec.name in _ALPHA_DECODERS:
            self._codec = av.CodecContext.create(_ALPHA_DECODERS[self._codec.name], "r")  # type: ignore[assignment]
        self._codec.options = {"export_side_data": "venc_params"}
        self._codec.copy_opaque = True
        self._is_lossy = self._codec.codec.canonical_name not in LOSSLESS_CODECS
        self._is_blocky = self._codec.codec.canonical_name in BLOCKY_CODECS
        self._key_frame_step: float | None = None
        self._top_first: Graph | None = None
        self.time_base = Fraction(stream.time_base or 1 / frame_rate(stream))
        self._timeline = Timeline(self.time_base, frame_rate(stream), has_clock_jumps(container) and not clock)
        self._damaged_frames = 0
        self._first_damage_time = Fraction(0)
        self._now = self._data_end = self._shift = self.held_until = Fraction(0)
        self._started = self._finished = False
        self._read_error: str | None = None
        self._seeks_by_bytes = has_clock_jumps(container) or is_untimed(container)
        self._key_frames: tuple[int | None, int | None] = None, None

    def skip_to_key_frames(self) -> None:
        self._codec.skip_frame = "NONKEY"

    def seek(self, seek_point: int) -> None:
        if self._seeks_by_bytes:
            self._container.seek(seek_point, unsupported_byte_offset=True)
        else:
            self._container.seek(seek_point, stream=self._stream)

    def seek_near(self, time: Fraction, share: Fraction) -> None:
        """Go to a time, or to a share of the file where times are no guide."""
        self.seek(int(share * (self._container.size or 0) if self._seeks_by_bytes else time / self.time_base))

    def _seek_point(self, packet: "av.Packet[av.VideoStream]") -> int | None:
        """Return the place of the key frame before the last, which an open GOP's first frames need."""
        place = packet.pos if self._seeks_by_bytes else packet.pts if packet.dts is None else packet.dts
        if packet.is_keyframe and place is not None:
            self._key_frames = self._key_frames[1], place if place > 0 else None
        return self._key_frames[0]

    def _packets(self) -> Iterator["av.Packet[av.VideoStream] | None"]:
        for packet in packets_of(self._container, partial(setattr, self, "_read_error")):
            stamp = packet.dts if packet.pts is None else packet.pts
            end = Fraction(0) if stamp is None else (stamp + (packet.duration or 0)) * packet.time_base
            self._data_end = max(self._data_end, end)
            if packet.stream_index != self._stream.index:
                continue
            if self._clock:
                packet.pts = plausible_pts(packet)
                if packet.pos is not None:
                    self._shift = self._clock.shift_at(packet.stream_index, packet.pos)
            if packet.size:
                packet.opaque = _Coded(packet.size, self._seek_point(packet), self._shift)
                yield packet
            else:  # stands for the frame before, shown again
                self.held_until = end + self._shift
        self._finished = True
        yield None

    def frames(self) -> Iterator[TimedFrame]:
        for packet in self._packets():
            try:
                decoded = self._codec.decode(packet)
            except av.FFmpegError:
                if self._started:  # a recording may well begin between key frames
                    self._note_damage()
                continue
            for frame in decoded:
                # AVI stores decoding order only, and FFmpeg's guesses at the display times are unreliable.
                stamp = frame.dts if self._container.format.name == "avi" else frame.best_effort_timestamp
                if self._clock and self._started:  # a guess might come from the other side of a jump
                    stamp = frame.pts
                coded = (
                    frame.opaque if isinstance(frame.opaque, _Coded) else _Coded(0, self._key_frames[0], self._shift)
                )
                self._now, duration = self._timeline.place(stamp, frame.duration, coded.shift)
                self._started = True
                if frame.is_corrupt:
                    self._note_damage()
                facts = self._quantiser_step(frame), coded.seek_point, self._flagged(frame)
                yield TimedFrame(frame, self._now, duration, *facts, self._codec.sample_aspect_ratio, self._is_blocky)

    def _note_damage(self) -> None:
        """Count a damaged frame, and remember the time of the first."""
        if not self._damaged_frames:
            self._first_damage_time = self._now
        self._damaged_frames += 1

    def _flagged(self, frame: av.VideoFrame) -> FieldOrder | None:
        """PyAV does not show a frame's field order, but a filter can select by it."""
        if not frame.interlaced_frame:
            return None
        self._top_first = self._top_first or filter_graph(frame, "select", expr="eq(interlace_type,TOPFIRST)")
        self._top_first.vpush(frame)
        with suppress(av.BlockingIOError):
            self._top_first.vpull()
            return "tff"
        return "bff"

    def _quantiser_step(self, frame: av.VideoFrame) -> float | None:
        if not self._is_lossy:
            return None
        if (declared := declared_step(frame)) is not None:
            return declared
        if frame.key_frame and isinstance(frame.opaque, _Coded) and not frame.format.is_rgb:
            luma = frame.to_ndarray(format="gray")
            self._key_frame_step = inferred_step(luma, frame.opaque.size)
        return self._key_frame_step and self._key_frame_step * (1 if frame.key_frame else _PREDICTED_FRAME_FACTOR)

    def losses(self, origin: Fraction) -> list[str]:
        """Describe the damage met so far, with times counted from `origin`."""
        losses = []
        if self._damaged_frames:
            first = float(self._first_damage_time - origin)
            losses.append(f"{self._damaged_frames} frame(s) are lost or patched up, the first near {first:.2f} s")
        end, declared = self._data_end, self._declared_duration()
        if self._read_error:
            losses.append(f"nothing after {float(self._now - origin):.2f} s could be read ({self._read_error})")
        elif self._finished and end < declared - max(_DURATION_SLACK, 2 / frame_rate(self._stream)):
            losses.append(f"it is cut short, and everything from {float(end):.2f} s to {float(declared):.2f} s is lost")
        return losses

    def _declared_duration(self) -> Fraction:
        container = self._container
        if has_clock_jumps(container) or is_untimed(container):
            return Fraction(0)  # such durations are guesses
        if container.format.name == "avi":  # FFmpeg shrinks the duration of a short file, but not this count
            return self._stream.frames * self.time_base
        return Fraction(container.duration or 0, av.time_base)
