"""Film a clip with a random camera and codec, and say what `vsr` would know or estimate of them."""

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.camera.blur import SHARP_CAMERA
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.camera.noise import compression_noise
from vsr_cli.media.round_trip import REPEATABLE_X264, compressed

_COMPRESSED_SHARE = {1: 0.8, 2: 0.65, 3: 0.4, 4: 0.25}
_READ_SHARE = 0.78  # of a blur's true width, as the estimate reads it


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
            options = {"crf": f"{rng.triangular(12, 22, 35):.1f}", **REPEATABLE_X264}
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
