"""Put grey frames through a real encoder and decoder, in memory."""

import io
from fractions import Fraction
from statistics import median

import av
import numpy as np

from vsr_cli.arrays import Array, as_bytes, as_float
from vsr_cli.media.quantiser import declared_step

REPEATABLE_X264 = {"x264-params": "cpu-independent=1"}
"""Otherwise x264's AVX-512 rate control gives other bytes on each run."""


def compressed(frames: Array, codec: str, options: dict[str, str]) -> tuple[Array, float]:
    """Return the frames after a real encoder and decoder, and the quantiser's median step. Sides must be even."""
    file, (_, height, width) = io.BytesIO(), frames.shape
    with av.open(file, "w", format="nut") as container:
        stream = container.add_stream(codec, Fraction(25), options={"threads": "1", **options})
        assert isinstance(stream, av.VideoStream)
        stream.width, stream.height = width, height
        for plane in as_bytes(frames):
            planes = np.vstack([plane, np.full((height // 2, width), 128, np.uint8)])
            container.mux(stream.encode(av.VideoFrame.from_ndarray(planes, format="yuv420p")))
        container.mux(stream.encode())
    with av.open(io.BytesIO(file.getvalue()), "r") as played:
        played.streams.video[0].codec_context.options = {"export_side_data": "venc_params", "threads": "1"}
        decoded = list(played.decode(video=0))
    steps = [step for frame in decoded if (step := declared_step(frame))]
    return as_float([frame.to_ndarray()[:height] for frame in decoded]), median(steps or [0])
