"""Real encoders and decoders, run in memory on one thread."""

from dataclasses import dataclass
from typing import Literal

import av
from av.video.codeccontext import VideoCodecContext

from vsr_cli.damage.planar import TIME_BASE

Encoder = Literal["libx264", "mpeg1video", "mpeg2video", "mpeg4", "msmpeg4", "h263p", "flv", "mjpeg"]

WITH_B_FRAMES = ("libx264", "mpeg1video", "mpeg2video", "mpeg4")
MAX_COLUMNS = {"h263p": 2048, "mpeg1video": 4080, "mpeg2video": 4080}
MAX_ROWS = {"h263p": 1152, "mpeg1video": 2800, "mpeg2video": 2800}
AMPLE_BIT_RATE = 100_000_000
"""The quantiser is fixed, but FFmpeg's rate control still wants a rate."""


@dataclass(frozen=True)
class Codec:
    """An encoder and its settings."""

    encoder: Encoder
    quantiser: int
    """The CRF of H.264, or the fixed quantiser of the others."""
    key_interval: int = 12
    b_frames: int = 2
    is_baseline: bool = False
    """Whether H.264 does without its 8x8 transform and its deblocking, as cheap encoders do."""

    def transcode(self, frames: list[av.VideoFrame], is_woven: bool = False) -> list[av.VideoFrame]:
        """Encode and decode frames whose sides are multiples of 16."""
        encoder = self._create_encoder(frames[0].width, frames[0].height, is_woven)
        packets = [packet for frame in [*frames, None] for packet in encoder.encode(frame)]
        decoder = av.CodecContext.create("h264" if encoder.name == "libx264" else encoder.name, "r")
        assert isinstance(decoder, VideoCodecContext)
        decoder.thread_count = 1
        decoder.width = encoder.width  # Microsoft's MPEG-4 keeps the size in the container
        decoder.height = encoder.height
        return [frame for packet in [*packets, None] for frame in decoder.decode(packet)]

    def _create_encoder(self, columns: int, rows: int, is_woven: bool) -> VideoCodecContext:
        name: str = self.encoder
        if columns > MAX_COLUMNS.get(name, columns) or rows > MAX_ROWS.get(name, rows):
            name = "mpeg4"
        encoder = av.CodecContext.create(name, "w")
        assert isinstance(encoder, VideoCodecContext)
        encoder.width = columns
        encoder.height = rows
        encoder.pix_fmt = "yuv420p"
        encoder.time_base = TIME_BASE
        encoder.framerate = 1 / TIME_BASE
        encoder.thread_count = 1
        encoder.gop_size = self.key_interval
        has_b_frames = name in WITH_B_FRAMES and self.key_interval > 1
        encoder.max_b_frames = self.b_frames if has_b_frames else 0
        encoder.options = self._make_options(is_woven)
        return encoder

    def _make_options(self, is_woven: bool) -> dict[str, str]:
        quantiser = str(self.quantiser)
        if self.encoder == "libx264":
            options = {"preset": "veryfast", "crf": quantiser, "x264-params": "cpu-independent=1"}
            if self.is_baseline:
                options["x264-params"] += ":8x8dct=0:no-deblock=1"
        else:
            options = {"qmin": quantiser, "qmax": quantiser, "b": str(AMPLE_BIT_RATE)}
        if self.encoder == "mjpeg":
            options["strict"] = "unofficial"  # allows studio range
        if is_woven:
            options["flags"] = "+ildct+ilme"
        return options
