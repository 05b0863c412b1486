"""Encode pictures into a file that holds nothing else, starting at time zero."""

import math
import os
import zlib
from contextlib import suppress
from fractions import Fraction
from functools import partial
from pathlib import Path

import av
import numpy as np
from av.video.frame import PictureType

from vsr_cli.errors import OptionError, cause
from vsr_cli.machine import keeping_priority, release_freed_memory
from vsr_cli.media.av_frames import build_frame, tag
from vsr_cli.media.ffmpeg import file_url
from vsr_cli.media.write.encoding import Encoding, encoder_options
from vsr_cli.parallel import Backlog, core_count
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Frame

_FINEST_CLOCK = {"mpeg4": 65535}
_FIXED_RATE_CODECS = ("mpeg1video", "mpeg2video")
_BACKLOG_PIXELS, _BACKLOG_FRAMES = 16_000_000, 32


def choose_time_base(codec: str, has_timestamps: bool, rate: Fraction, source_time_base: Fraction) -> Fraction:
    """Return a tick that keeps the source's times exactly, where the codec and container allow."""
    if not has_timestamps or codec in _FIXED_RATE_CODECS:
        return 1 / rate
    return Fraction(1, min(source_time_base.denominator, _FINEST_CLOCK.get(codec, 10**7)))


class Clock:
    """Turns one picture's time after another into rising ticks from zero."""

    def __init__(self, time_base: Fraction) -> None:
        self._time_base, self._last_tick = time_base, -1
        self._first_time: Fraction | None = None

    def place(self, time: Fraction, duration: Fraction) -> tuple[int, int]:
        if self._first_time is None:
            self._first_time = time
        tick = math.floor((time - self._first_time) / self._time_base + Fraction(1, 2))
        self._last_tick = max(tick, self._last_tick + 1)
        return self._last_tick, max(round(duration / self._time_base), 1)


class VideoEncoder:
    """Opens the encoder at once, so that a bad setting shows before any slow work."""

    def __init__(
        self, path: Path, muxer: str, encoding: Encoding, picture_format: Format, rate: Fraction, time_base: Fraction
    ) -> None:
        os.environ.setdefault("SVT_LOG", "1")  # SVT-AV1 has no option to keep quiet
        self.format, self.muxer, self.time_base = picture_format, muxer, time_base
        self._pixel_format, self._clock = encoding.pixel_format, Clock(time_base)
        self._count = self.packets = 0
        self._durations: dict[int, int] = {}
        self._waiting: av.VideoFrame | None = None
        self._period = 1 / rate / time_base
        # Encoding beside the next frames' work fills the gaps in its use of the cores.
        backlog = min(_BACKLOG_PIXELS // (picture_format.width * picture_format.height), _BACKLOG_FRAMES)
        self._backlog = Backlog(backlog if core_count() > 1 else 0)
        self._container = av.open(file_url(path), "w", format=muxer)
        try:
            self._stream = self._open_stream(encoding, rate)
        except BaseException:
            self.abandon()
            raise
        self.header = zlib.crc32(self._stream.codec_context.extradata or b"")

    def _open_stream(self, encoding: Encoding, rate: Fraction) -> av.VideoStream:
        options, is_open = encoder_options(encoding, self.format, core_count()), False
        try:
            stream = self._container.add_stream(encoding.codec, rate.limit_denominator(65535), options)
            assert isinstance(stream, av.VideoStream)
            codec = stream.codec_context
            codec.width, codec.height, codec.pix_fmt = self.format.width, self.format.height, encoding.pixel_format
            codec.time_base = stream.time_base = self.time_base
            codec.sample_aspect_ratio = self.format.pixel_aspect
            codec.thread_type = "AUTO"
            tag(codec, self.format)
            with keeping_priority():
                codec.open()
            if codec.options:
                raise OptionError(f"{encoding.codec} has no option {', '.join(codec.options)}: check --encoder-option")
            is_open = True
            self._container.start_encoding()
        except (OSError, ValueError, av.FFmpegError) as error:
            # An encoder that lacks its hardware fails with the same errors as a file does.
            if isinstance(error, OptionError) or (is_open and isinstance(error, OSError)):
                raise
            what = f"{self.format.size} {encoding.pixel_format} into {self._container.format.name}"
            raise OptionError(
                f"{encoding.codec} cannot encode {what} ({cause(error)}): check --codec and --encoder-option"
            ) from error
        return stream

    def write(self, picture: Frame) -> None:
        """Encode a picture, repeating its last row or column if the format is larger."""
        planes = list(picture.planes)
        for index, (rows, columns) in enumerate(self.format.grids):
            if any(missing := (rows.count - len(planes[index]), columns.count - planes[index].shape[1])):
                planes[index] = np.pad(planes[index], [(0, count) for count in missing], "edge")
        frame = build_frame(planes, self.format).reformat(format=self._pixel_format)
        tick, self._durations[tick] = self._clock.place(picture.time, picture.duration)
        frame.pts, frame.time_base = tick, self.time_base
        self._count += 1
        if self._waiting:
            self._backlog.add(partial(self._encode, self._waiting))
        self._waiting = frame

    def _encode(self, frame: av.VideoFrame | None) -> None:
        for packet in self._stream.encode(frame):
            packet.duration = self._durations.pop(packet.pts or 0, 0)
            if frame is None and self._count <= 2:  # nothing is reordered, and x265 leaves these times unset
                packet.dts = packet.pts
            self._container.mux(packet)
            self.packets += 1

    def finish(self) -> None:
        self._backlog.finish()
        release_freed_memory()  # the frames that an encoder has held back take much
        if last := self._waiting:
            # MP4 keeps a held ending only if it is decoded last too, as a key frame is.
            if self._durations[last.pts or 0] > 2 * self._period:
                last.pict_type = PictureType.I
            self._encode(last)
        self._encode(None)
        self._container.close()

    def abandon(self) -> None:
        self._backlog.abandon()
        with suppress(av.FFmpegError, OSError):
            self._container.close()
