"""Put frames through a real encoder and decoder, in memory."""

import io
from collections.abc import Sequence
from fractions import Fraction
from statistics import median

import av
import numpy as np

from vsr_cli.arrays import Array, as_bytes, as_float
from vsr_cli.media.av_frames import build_frame, planar_name, read_planes
from vsr_cli.media.read.decode import Decoder
from vsr_cli.picture.format import Colour, Format, Layout
from vsr_cli.picture.frame import Frame

REPEATABLE_X264 = {"x264-params": "cpu-independent=1"}
"""Otherwise x264's AVX-512 rate control gives other bytes on each run."""


def round_trip(frames: Sequence[Frame], codec: str, options: dict[str, str]) -> list[Frame]:
    """Return 8-bit frames after a real encoder and decoder, each with its quantiser's step. Sides must be even."""
    file, kind = io.BytesIO(), frames[0].format
    with av.open(file, "w", format="nut") as container:
        stream = container.add_stream(codec, Fraction(25), options={"threads": "1", **options})
        assert isinstance(stream, av.VideoStream)
        stream.width, stream.height, stream.pix_fmt = kind.width, kind.height, planar_name(kind.layout)
        for frame in frames:
            container.mux(stream.encode(build_frame(frame.planes, kind)))
        container.mux(stream.encode())
    with av.open(io.BytesIO(file.getvalue()), "r") as played:
        decoded = Decoder(played, played.streams.video[0]).frames()
        return [
            Frame(
                read_planes(each.frame, kind.layout), kind, quantiser_step=each.quantiser_step, is_blocky=each.is_blocky
            )
            for each in decoded
        ]


def compressed(lumas: Array, codec: str, options: dict[str, str]) -> tuple[Array, float]:
    """Return grey frames after a round trip, and the quantiser's median step."""
    _, height, width = lumas.shape
    kind = Format(width, height, Layout("yuv", 8, (2, 2)), Colour(full_range=False))
    grey = np.full((height // 2, width // 2), 128, np.uint8)
    frames = round_trip([Frame((luma, grey, grey), kind) for luma in as_bytes(lumas)], codec, options)
    steps = [frame.quantiser_step for frame in frames if frame.quantiser_step]
    return as_float([frame.planes[0] for frame in frames]), median(steps or [0])
