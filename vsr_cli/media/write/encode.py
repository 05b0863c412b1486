"""Encode frames into a file that holds the picture alone, and starts at time zero."""

import os
import zlib
from contextlib import suppress
from fractions import Fraction
from functools import partial
from pathlib import Path

import av
import numpy as np
from av.video.frame import PictureType

from vsr_cli.arrays import AnyArray
from vsr_cli.errors import OptionError, describe_cause
from vsr_cli.machine import keeping_priority, release_freed_memory
from vsr_cli.media.av_frames import build_frame, set_colour_tags
from vsr_cli.media.ffmpeg import make_file_url
from vsr_cli.media.write.encoder_setup import build_encoder_options
from vsr_cli.media.write.encoding import Encoding
from vsr_cli.media.write.pacing import MAX_RATE_DENOMINATOR, Clock
from vsr_cli.parallel import Backlog, get_core_count
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Frame

_MAX_TICKS_PER_SECOND = 10**7
_MAX_TICKS_PER_SECOND_BY_CODEC = {"mpeg4": 65535}
_FIXED_RATE_CODECS = ("mpeg1video", "mpeg2video")
_MAX_BACKLOG_PIXELS = 16_000_000
_MAX_BACKLOG_FRAMES = 32
_MAX_FRAMES_WITHOUT_REORDERING = 2
_HELD_FRAME_PERIODS = 2  # a frame that lasts longer than this many frame periods counts as held


def choose_time_base(codec: str, has_timestamps: bool, rate: Fraction, source_time_base: Fraction) -> Fraction:
    """Return the encoder's time base: one that keeps the source's times exactly, if the codec and container allow."""
    if not has_timestamps or codec in _FIXED_RATE_CODECS:
        return 1 / rate
    max_ticks = _MAX_TICKS_PER_SECOND_BY_CODEC.get(codec, _MAX_TICKS_PER_SECOND)
    return Fraction(1, min(source_time_base.denominator, max_ticks))


def _choose_backlog_length(picture_format: Format) -> int:
    """Return how many frames may wait for the encoder's thread. With 0, they are encoded on the caller's thread.

    Encoding beside the work on the next frames fills the gaps in that work's use of the cores.
    """
    if get_core_count() <= 1:
        return 0
    return min(_MAX_BACKLOG_PIXELS // (picture_format.width * picture_format.height), _MAX_BACKLOG_FRAMES)


def _pad_planes(frame: Frame, picture_format: Format) -> list[AnyArray]:
    """Return a frame's planes at the format's size, with their last row and column repeated as needed."""
    planes = list(frame.planes)
    for index, (rows, columns) in enumerate(picture_format.grids):
        height, width = planes[index].shape
        missing_rows = rows.count - height
        missing_columns = columns.count - width
        if missing_rows or missing_columns:
            planes[index] = np.pad(planes[index], [(0, missing_rows), (0, missing_columns)], "edge")
    return planes


class VideoEncoder:
    """A `FrameWriter` that encodes frames into a video file with no other tracks.

    The encoder is opened at once, so that a bad setting shows before any slow work. `packets` counts the packets that
    have been written.
    """

    def __init__(
        self, path: Path, muxer: str, encoding: Encoding, picture_format: Format, rate: Fraction, time_base: Fraction
    ) -> None:
        os.environ.setdefault("SVT_LOG", "1")  # SVT-AV1 has no option to keep quiet
        self.format = picture_format
        self.muxer = muxer
        self.time_base = time_base
        self.packets = 0
        self._encoding = encoding
        self._clock = Clock(time_base)
        self._ticks_per_frame = 1 / rate / time_base
        self._frame_count = 0
        self._durations_by_pts: dict[int, int] = {}  # only of the frames whose packets have not come out yet
        self._newest_frame: av.VideoFrame | None = None  # kept back, as the last frame is treated differently
        self._backlog = Backlog(_choose_backlog_length(picture_format))
        self._container = av.open(make_file_url(path), "w", format=muxer)
        try:
            self._stream = self._open_stream(rate)
            self._write_file_header()
        except BaseException:
            self.abandon()
            raise
        self.header = zlib.crc32(self._stream.codec_context.extradata or b"")

    def _open_stream(self, rate: Fraction) -> av.VideoStream:
        """Add the video stream to the file, and open its encoder."""
        encoding = self._encoding
        options = build_encoder_options(encoding, self.format, get_core_count())
        try:
            stream = self._container.add_stream(encoding.codec, rate.limit_denominator(MAX_RATE_DENOMINATOR), options)
            assert isinstance(stream, av.VideoStream)
            self._describe_frames(stream)
            with keeping_priority():
                stream.codec_context.open()
        except (OSError, ValueError, av.FFmpegError) as error:
            # An OSError here is not the disk's: an encoder that lacks its hardware fails as a file does.
            raise self._explain_refusal(error) from error
        unknown_options = stream.codec_context.options
        if unknown_options:
            raise OptionError(f"{encoding.codec} has no option {', '.join(unknown_options)}: check --encoder-option")
        return stream

    def _describe_frames(self, stream: av.VideoStream) -> None:
        """Tell a stream's encoder the size, pixel format, time base and colour of the frames."""
        codec = stream.codec_context
        codec.width = self.format.width
        codec.height = self.format.height
        codec.pix_fmt = self._encoding.pixel_format
        codec.time_base = self.time_base
        stream.time_base = self.time_base
        codec.sample_aspect_ratio = self.format.pixel_aspect
        codec.thread_type = "AUTO"
        set_colour_tags(codec, self.format)

    def _write_file_header(self) -> None:
        """Write the container's header, which shows whether the container takes the codec."""
        try:
            self._container.start_encoding()
        except OSError:
            raise  # the disk's fault, though it may be an FFmpegError too
        except (ValueError, av.FFmpegError) as error:
            raise self._explain_refusal(error) from error

    def _explain_refusal(self, error: Exception) -> OptionError:
        """Build the user's error for an encoder or a container that refused the settings."""
        task = f"{self.format.size} {self._encoding.pixel_format} into {self._container.format.name}"
        return OptionError(
            f"{self._encoding.codec} cannot encode {task} ({describe_cause(error)}): check --codec and --encoder-option"
        )

    def write(self, picture: Frame) -> None:
        """Encode a frame. If the encoder's format is larger, the frame's last row or column is repeated."""
        planes = _pad_planes(picture, self.format)
        frame = build_frame(planes, self.format).reformat(format=self._encoding.pixel_format)
        pts, duration = self._clock.convert_to_ticks(picture.time, picture.duration)
        frame.pts = pts
        frame.time_base = self.time_base
        self._durations_by_pts[pts] = duration
        self._frame_count += 1
        if self._newest_frame is not None:
            self._backlog.add(partial(self._encode, self._newest_frame))
        self._newest_frame = frame

    def _encode(self, frame: av.VideoFrame | None) -> None:
        """Give a frame to the encoder, or flush it with None, and write the packets that come out."""
        for packet in self._stream.encode(frame):
            packet.duration = self._durations_by_pts.pop(packet.pts or 0, 0)
            if frame is None and self._frame_count <= _MAX_FRAMES_WITHOUT_REORDERING:
                packet.dts = packet.pts  # x265 leaves it unset in so short a clip
            self._container.mux(packet)
            self.packets += 1

    def finish(self) -> None:
        """Encode the frames that still wait, and close the file."""
        self._backlog.finish()
        release_freed_memory()  # flushing the frames that an encoder has held back takes much memory
        last_frame = self._newest_frame
        if last_frame is not None:
            # MP4 keeps a held last frame's duration only if that frame is decoded last too, as a key frame is.
            if self._durations_by_pts[last_frame.pts or 0] > _HELD_FRAME_PERIODS * self._ticks_per_frame:
                last_frame.pict_type = PictureType.I
            self._encode(last_frame)
        self._encode(None)
        self._container.close()

    def abandon(self) -> None:
        """Drop the frames that still wait, and close the file as it is."""
        self._backlog.abandon()
        with suppress(av.FFmpegError, OSError):
            self._container.close()
