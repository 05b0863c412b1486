"""Film a clip with a random camera and codec, and say what `vsr` would know or estimate of them."""

import io
from fractions import Fraction
from statistics import median

import av
import numpy as np

from vsr_cli.arrays import Array, as_bytes, as_float
from vsr_cli.camera.blur import SHARP_CAMERA
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.camera.noise import compression_noise
from vsr_cli.media.quantiser import declared_step

_COMPRESSED_SHARE = {1: 0.8, 2: 0.65, 3: 0.4, 4: 0.25}
_READ_SHARE = 0.78  # of a blur's true width, as the estimate reads it


def compressed(frames: Array, codec: str, options: dict[str, str]) -> tuple[Array, float]:
    """Return the frames after a real encoder and decoder, and the quantiser's median step."""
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


def _draw_blur(rng: np.random.Generator, scale: int) -> Blur:
    kind = rng.random()
    if kind < 0.5:
        return Blur("bicubic" if kind < 0.38 else "box")
    width = rng.uniform(0.3, 0.5) if rng.random() < 0.5 else rng.uniform(0.2, 0.85)
    return Blur("gaussian", round(width * scale, 1))


def record(rng: np.random.Generator, truth: Array, scale: int) -> tuple[Array, Camera]:
    blur, is_compressed = _draw_blur(rng, scale), rng.random() < _COMPRESSED_SHARE[scale]
    sampling = Camera(scale, blur).sampling((truth.shape[1] // scale, truth.shape[2] // scale))
    noise = 0 if rng.random() < 0.7 else float(np.exp(rng.uniform(np.log(0.5), np.log(10))))
    frames = as_float([sampling.forward(frame) for frame in truth])
    frames = as_float(frames + rng.normal(0, noise, frames.shape))
    told = noise * rng.uniform(0.75, 1.15) if noise else rng.uniform(0, 0.9)
    if is_compressed:
        if rng.random() < 0.85:
            # Otherwise x264's AVX-512 rate control gives other bytes on each run.
            options = {"crf": f"{rng.triangular(12, 22, 35):.1f}", "x264-params": "cpu-independent=1"}
            frames, step = compressed(frames, "libx264", options)
        else:
            quality = str(rng.integers(2, 12))
            frames, step = compressed(frames, "mpeg4", {"qmin": quality, "qmax": quality})
        told = max(told, compression_noise(step) * rng.uniform(0.85, 1.15))
    else:
        fineness = rng.choice([1, 1.5])  # luma made from RGB is finer than whole levels
        frames = as_float(np.rint(frames.clip(0, 255) * fineness) / fineness)
    is_estimated = bool(rng.random() < (0.9 if is_compressed else 0.3))
    if is_estimated:
        width = max(
            _READ_SHARE * blur.sigma / scale * rng.uniform(0.8, 1.2), SHARP_CAMERA * max(rng.uniform(0.5, 1.2), 1)
        )
        blur = Blur("gaussian", round(width * scale, 2))
    return frames, Camera(scale, blur, told, is_estimated)
