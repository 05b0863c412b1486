"""Compress frames with a real encoder and decode them again, all in memory."""

import io
from collections.abc import Sequence
from fractions import Fraction
from statistics import median

import av
import numpy as np

from vsr_cli.arrays import Array, as_bytes, as_float
from vsr_cli.media.av_frames import build_frame, name_planar_format, read_planes
from vsr_cli.media.read.decode import Decoder
from vsr_cli.picture.format import Colour, Format, Layout
from vsr_cli.picture.frame import Frame

REPEATABLE_X264 = {"x264-params": "cpu-independent=1"}
"""Options that make x264 repeatable. Without them, its AVX-512 rate control gives other bytes on each run."""

_RATE = Fraction(25)
_NEUTRAL_CHROMA = 128


def round_trip(frames: Sequence[Frame], codec: str, options: dict[str, str]) -> list[Frame]:
    """Encode 8-bit frames and decode them again. Each result has its quantiser step. Both sides must be even."""
    return _decode(_encode(frames, codec, options), frames[0].format)


def compress_and_decode(lumas: Array, codec: str, options: dict[str, str]) -> tuple[Array, float]:
    """Encode grey frames and decode them again. Return the results, and their median quantiser step."""
    _, height, width = lumas.shape
    picture_format = Format(width, height, Layout("yuv", bits=8, subsampling=(2, 2)), Colour(full_range=False))
    chroma = np.full((height // 2, width // 2), _NEUTRAL_CHROMA, np.uint8)
    frames = [Frame((luma, chroma, chroma), picture_format) for luma in as_bytes(lumas)]
    frames = round_trip(frames, codec, options)
    steps = [frame.quantiser_step for frame in frames if frame.quantiser_step]
    median_step = median(steps) if steps else 0
    return as_float([frame.planes[0] for frame in frames]), median_step


def _encode(frames: Sequence[Frame], codec: str, options: dict[str, str]) -> bytes:
    """Encode frames on one thread, and return the bytes of the video file."""
    file = io.BytesIO()
    picture_format = frames[0].format
    with av.open(file, "w", format="nut") as container:
        stream = container.add_stream(codec, _RATE, options={"threads": "1", **options})
        assert isinstance(stream, av.VideoStream)
        stream.width = picture_format.width
        stream.height = picture_format.height
        stream.pix_fmt = name_planar_format(picture_format.layout)
        for frame in frames:
            container.mux(stream.encode(build_frame(frame.planes, picture_format)))
        container.mux(stream.encode())
    return file.getvalue()


def _decode(data: bytes, picture_format: Format) -> list[Frame]:
    """Decode all the frames of a video file that is given as bytes."""
    frames: list[Frame] = []
    with av.open(io.BytesIO(data), "r") as container:
        for decoded in Decoder(container, container.streams.video[0]).frames():
            planes = read_planes(decoded.frame, picture_format.layout)
            frame = Frame(planes, picture_format, quantiser_step=decoded.quantiser_step, is_blocky=decoded.is_blocky)
            frames.append(frame)
    return frames
