"""Decode one video stream, saving what can be saved from a damaged file."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import av
from av.container import InputContainer
from av.filter import Graph

from vsr_cli.media.av_frames import filter_graph
from vsr_cli.media.ffmpeg import read_packets
from vsr_cli.media.quantiser import BLOCKY_CODECS, LOSSLESS_CODECS, infer_step, read_declared_step
from vsr_cli.media.read.clock import MendedClock, get_plausible_pts
from vsr_cli.media.read.probe import has_clock_jumps, is_untimed, read_frame_rate
from vsr_cli.media.read.timeline import Timeline
from vsr_cli.picture.frame import FieldOrder

_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own decoders skip WebM's alpha
# A file is cut short if its data ends before its declared duration by more than both of these.
_SLACK_SECONDS = Fraction(1, 4)
_SLACK_FRAMES = 2
_PREDICTED_FRAME_FACTOR = 1.6  # encoders quantise the frames between key frames more coarsely


@dataclass(frozen=True, eq=False)
class _PacketInfo:
    """Facts about a packet, which the codec hands on to the frame that it decodes from it."""

    size: int
    seek_point: int | None
    shift: Fraction


@dataclass(frozen=True)
class TimedFrame:
    """A frame as it leaves the decoder, with its time in seconds and what is known of how it was coded."""

    frame: av.VideoFrame
    time: Fraction
    duration: Fraction
    quantiser_step: float | None
    seek_point: int | None
    flagged: FieldOrder | None
    pixel_aspect: Fraction | None
    is_blocky: bool


def _create_codec(stream: av.VideoStream) -> av.VideoCodecContext:
    """Return a decoder for a stream that keeps alpha, exports quantisers, and hands each packet's facts on."""
    codec = stream.codec_context
    has_alpha = any(key.lower() == "alpha_mode" and value == "1" for key, value in stream.metadata.items())
    if has_alpha and codec.name in _ALPHA_DECODERS:
        codec = av.CodecContext.create(_ALPHA_DECODERS[codec.name], "r")  # type: ignore[assignment]
    codec.options = {"export_side_data": "venc_params"}
    codec.copy_opaque = True
    return codec


def _get_end_time(packet: "av.Packet[av.VideoStream]") -> Fraction:
    """Return when a packet ends on the file's own clock, or 0 if it has no timestamp."""
    timestamp = packet.dts if packet.pts is None else packet.pts
    if timestamp is None:
        return Fraction(0)
    return (timestamp + (packet.duration or 0)) * packet.time_base


class Decoder:
    """Decodes a video stream in one pass, and notes the damage that it meets.

    Times are the file's own, as a `clock` mends them if there is one. A stream that `is_continuous` needs none.
    `held_until` is the end of the latest empty packet, which stands for the frame before, shown again.
    """

    def __init__(
        self,
        container: InputContainer,
        stream: av.VideoStream,
        clock: MendedClock | None = None,
        is_continuous: bool = False,
    ) -> None:
        self.time_base = Fraction(stream.time_base or 1 / read_frame_rate(stream))
        self.held_until = Fraction(0)

        self._container = container
        self._stream = stream
        self._codec = _create_codec(stream)
        self._is_lossy = self._codec.codec.canonical_name not in LOSSLESS_CODECS
        self._is_blocky = self._codec.codec.canonical_name in BLOCKY_CODECS
        self._key_frame_step: float | None = None
        self._top_first_filter: Graph | None = None

        self._clock = clock
        closes_gaps = has_clock_jumps(container) and clock is None and not is_continuous
        self._timeline = Timeline(self.time_base, read_frame_rate(stream), closes_gaps)
        self._shift = Fraction(0)
        self._time = Fraction(0)

        self._seeks_by_bytes = has_clock_jumps(container) or is_untimed(container)
        self._last_key_frame: int | None = None
        # The key frame before the last, which an open GOP's first frames need.
        self._seek_point: int | None = None

        self._has_started = False
        self._has_finished = False
        self._data_end = Fraction(0)
        self._damaged_frames = 0
        self._first_damage_time = Fraction(0)
        self._read_error: str | None = None

    def skip_to_key_frames(self) -> None:
        """Decode only key frames from now on."""
        self._codec.skip_frame = "NONKEY"

    def seek(self, seek_point: int) -> None:
        """Go to a seek point, which is a timestamp, or a byte of the file where timestamps are no guide."""
        if self._seeks_by_bytes:
            self._container.seek(seek_point, unsupported_byte_offset=True)
        else:
            self._container.seek(seek_point, stream=self._stream)

    def seek_near(self, time: Fraction, share: Fraction) -> None:
        """Go to a time, or to a share of the file's size where timestamps are no guide."""
        if self._seeks_by_bytes:
            self.seek(int(share * (self._container.size or 0)))
        else:
            self.seek(int(time / self.time_base))

    def frames(self) -> Iterator[TimedFrame]:
        """Decode the stream from where the file stands, and yield its frames. Broken packets are passed over."""
        for packet in self._read_packets():
            try:
                frames = self._codec.decode(packet)
            except av.FFmpegError:
                if self._has_started:  # a recording may well begin between key frames
                    self._note_damage()
                continue
            for frame in frames:
                yield self._describe_frame(frame)

    def describe_losses(self, origin: Fraction) -> list[str]:
        """Describe the damage met so far, with times counted from `origin`."""
        losses = []
        if self._damaged_frames:
            first = float(self._first_damage_time - origin)
            losses.append(f"{self._damaged_frames} frame(s) are lost or patched up, the first near {first:.2f} s")
        end = self._data_end
        declared = self._get_declared_duration()
        slack = max(_SLACK_SECONDS, _SLACK_FRAMES / read_frame_rate(self._stream))
        if self._read_error:
            losses.append(f"nothing after {float(self._time - origin):.2f} s could be read ({self._read_error})")
        elif self._has_finished and end < declared - slack:
            losses.append(f"it is cut short, and everything from {float(end):.2f} s to {float(declared):.2f} s is lost")
        return losses

    def _read_packets(self) -> Iterator["av.Packet[av.VideoStream] | None"]:
        """Yield the stream's packets, each with its `_PacketInfo`, and then the None that flushes the codec."""
        for packet in read_packets(self._container, self._note_read_error):
            end = _get_end_time(packet)
            self._data_end = max(self._data_end, end)
            if packet.stream_index != self._stream.index:
                continue
            if self._clock:
                packet.pts = get_plausible_pts(packet)
                if packet.pos is not None:
                    self._shift = self._clock.shift_at(packet.stream_index, packet.pos)
            if not packet.size:  # stands for the frame before, shown again
                self.held_until = end + self._shift
                continue
            if packet.is_keyframe:
                self._note_key_frame(packet)
            packet.opaque = _PacketInfo(packet.size, self._seek_point, self._shift)
            yield packet
        self._has_finished = True
        yield None

    def _note_key_frame(self, packet: "av.Packet[av.VideoStream]") -> None:
        """Remember where a key frame is, and make the key frame before it the seek point."""
        timestamp = packet.pts if packet.dts is None else packet.dts
        position = packet.pos if self._seeks_by_bytes else timestamp
        if position is not None:
            self._seek_point = self._last_key_frame
            self._last_key_frame = position if position > 0 else None

    def _note_read_error(self, cause: str) -> None:
        """Remember why the file could not be read to its end."""
        self._read_error = cause

    def _note_damage(self) -> None:
        """Count a damaged frame, and remember the time of the first."""
        if not self._damaged_frames:
            self._first_damage_time = self._time
        self._damaged_frames += 1

    def _describe_frame(self, frame: av.VideoFrame) -> TimedFrame:
        """Give the next decoded frame its time, and gather what is known of how it was coded."""
        packet_info = frame.opaque
        if not isinstance(packet_info, _PacketInfo):
            packet_info = _PacketInfo(size=0, seek_point=self._seek_point, shift=self._shift)
        timestamp = self._choose_timestamp(frame)
        self._time, duration = self._timeline.place_frame(timestamp, frame.duration, packet_info.shift)
        self._has_started = True
        if frame.is_corrupt:
            self._note_damage()
        return TimedFrame(
            frame=frame,
            time=self._time,
            duration=duration,
            quantiser_step=self._estimate_quantiser_step(frame),
            seek_point=packet_info.seek_point,
            flagged=self._read_field_order(frame),
            pixel_aspect=self._codec.sample_aspect_ratio,
            is_blocky=self._is_blocky,
        )

    def _choose_timestamp(self, frame: av.VideoFrame) -> int | None:
        """Return the one of a frame's timestamps that can be trusted most in this file."""
        if self._clock and self._has_started:  # a guess might come from the other side of a jump
            return frame.pts
        if self._container.format.name == "avi":
            # AVI stores decoding order only, and FFmpeg's guesses at the display times are unreliable.
            return frame.dts
        return frame.best_effort_timestamp

    def _read_field_order(self, frame: av.VideoFrame) -> FieldOrder | None:
        """Return the field order that a frame is flagged with, or None if it is not flagged as interlaced.

        PyAV does not show the field order, but a filter can select frames by it.
        """
        if not frame.interlaced_frame:
            return None
        if self._top_first_filter is None:
            self._top_first_filter = filter_graph(frame, "select", expr="eq(interlace_type,TOPFIRST)")
        self._top_first_filter.vpush(frame)
        try:
            self._top_first_filter.vpull()
        except av.BlockingIOError:
            return "bff"
        return "tff"

    def _estimate_quantiser_step(self, frame: av.VideoFrame) -> float | None:
        """Return a frame's quantiser step: as the codec declares it, or else as inferred from the last key frame."""
        if not self._is_lossy:
            return None
        step = read_declared_step(frame)
        if step is not None:
            return step
        if frame.key_frame and isinstance(frame.opaque, _PacketInfo) and not frame.format.is_rgb:
            luma = frame.to_ndarray(format="gray")
            self._key_frame_step = infer_step(luma, frame.opaque.size)
        if frame.key_frame or not self._key_frame_step:
            return self._key_frame_step
        return self._key_frame_step * _PREDICTED_FRAME_FACTOR

    def _get_declared_duration(self) -> Fraction:
        """Return the duration in seconds that the file's header states, or 0 where that is only a guess."""
        container = self._container
        if has_clock_jumps(container) or is_untimed(container):
            return Fraction(0)
        if container.format.name == "avi":  # FFmpeg shrinks the duration of a short file, but not this count
            return self._stream.frames * self.time_base
        return Fraction(container.duration or 0, av.time_base)
