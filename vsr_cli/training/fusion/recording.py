"""Film a clip with a random camera and codec, and say what `vsr` would know or estimate of them."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median
from typing import cast

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.camera.blur import SHARP_CAMERA
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.camera.noise import compression_noise
from vsr_cli.media.write.round_trip import REPEATABLE_X264, round_trip
from vsr_cli.operators.separable import BICUBIC
from vsr_cli.picture.colour import Plane, to_samples
from vsr_cli.picture.format import Colour, Format, Layout
from vsr_cli.picture.frame import Frame, Weave
from vsr_cli.picture.levels import Levels
from vsr_cli.restore.weave import Weaver, with_neighbours
from vsr_cli.training.scans import stored_as
from vsr_cli.upscaling.cameras import window_noise

_COMPRESSED_SHARE = {1: 0.85, 2: 0.85, 3: 0.6, 4: 0.35}
_READ_SHARE = 0.78  # of a blur's true width, as the estimate reads it
_CODECS = "libx264", "mpeg2video", "mpeg4", "mjpeg"
_FOR_FRAMES, _FOR_FIELDS = (0.68, 0.2, 0.07, 0.05), (0.2, 0.72, 0, 0.08)


def _draw_blur(rng: np.random.Generator, scale: int) -> Blur:
    kind = rng.random()
    if kind < 0.72:
        return Blur("bicubic" if kind < 0.55 and scale > 1 else "box")
    width = rng.uniform(0.3, 0.6) if rng.random() < 0.6 else rng.uniform(0.2, 0.85)
    return Blur("gaussian", round(width * scale, 1))


def _told_blur(rng: np.random.Generator, blur: Blur, scale: int) -> tuple[Blur, bool]:
    """Return the blur that the method is given, which may be wrong, and whether it is an estimate."""
    chance, is_soft = rng.random(), blur.kind == "gaussian"
    if chance < (0.35 if is_soft else 0.08):
        width = _READ_SHARE * blur.sigma / scale * rng.uniform(0.8, 1.2)
        return Blur("gaussian", round(max(width, SHARP_CAMERA * max(rng.uniform(0.5, 1.2), 1)) * scale, 2)), True
    if scale > 1 and chance > (0.9 if is_soft else 0.5 if blur.kind == "box" else 0.97):
        return Blur("box" if blur.kind == "bicubic" else "bicubic"), False
    return blur, False


def _told_noise(rng: np.random.Generator, noise: float, frames: Sequence[Frame]) -> float:
    """Mostly the product's own estimate, so that the network learns its faults; or else about the truth."""
    if rng.random() < 0.6:
        return window_noise(frames, as_float([frame.luma() for frame in frames]), Levels())
    steps = [frame.quantiser_step for frame in frames if frame.quantiser_step]
    told = noise * rng.uniform(0.6, 1.15) if noise else rng.uniform(0, 0.9)
    return max(told, compression_noise(median(steps or [0])) * rng.uniform(0.85, 1.15))


def _encoded(rng: np.random.Generator, frames: list[Frame], is_interlaced: bool) -> list[Frame]:
    is_usual = frames[0].format.layout.subsampling == (2, 2)
    codec = str(rng.choice(_CODECS, p=_FOR_FIELDS if is_interlaced else _FOR_FRAMES)) if is_usual else "libx264"
    if codec == "libx264":
        options = {"crf": f"{rng.triangular(12, 22, 34):.1f}", "preset": "medium", **REPEATABLE_X264}
    else:
        quantiser = str(round(rng.triangular(1.5, 3, 10)))
        options = {"qmin": quantiser, "qmax": quantiser, "g": "15", "strict": "-1"}
        options |= {"bf": "2"} if codec == "mpeg2video" else {}
    options |= {"flags": "+ilme+ildct"} if is_interlaced and codec != "mjpeg" else {}
    return round_trip(frames, codec, options)


def _woven(frames: Sequence[Frame]) -> list[Frame]:
    moments = range(len(frames))
    planes = (stored_as(np.stack(plane), moments) for plane in zip(*(frame.planes for frame in frames), strict=True))
    return [Frame(woven, frames[0].format) for woven in zip(*planes, strict=True)]


def record(
    rng: np.random.Generator, truth: Array, scale: int, layout: Layout, is_interlaced: bool
) -> tuple[list[Frame], Camera]:
    """Return the frames as `vsr` would restore them. `truth` is shaped (count, planes, rows, columns).

    A clip that `is_interlaced` needs an even count.
    """
    blur, is_compressed = _draw_blur(rng, scale), rng.random() < max(_COMPRESSED_SHARE[scale], 0.9 * is_interlaced)
    shape = truth.shape[2] // scale, truth.shape[3] // scale
    low = Format(
        *shape[::-1], replace(layout, bits=8 if is_compressed or rng.random() < 0.5 else 10), Colour(full_range=False)
    )
    noise = 0 if rng.random() < 0.72 else float(np.exp(rng.uniform(np.log(0.5), np.log(10))))
    sampling, frames, colour_noise = Camera(scale, blur).sampling(shape), [], noise * rng.uniform(0.3, 1.2)
    for planes in truth:
        filmed = [sampling.forward(plane) for plane in planes] + [np.full(shape, 128, np.float32)] * (3 - len(planes))
        for index in range(len(planes) * bool(noise)):
            filmed[index] += rng.standard_normal(shape, np.float32) * np.float32(colour_noise if index else noise)
        values = [Plane(plane, low.grids[0]).on(grid, BICUBIC) for plane, grid in zip(filmed, low.grids, strict=True)]
        frames.append(Frame(to_samples(values, low), low))
    frames = _woven(frames) if is_interlaced else frames
    for _ in range(is_compressed * (1 + (rng.random() < 0.12))):
        frames = _encoded(rng, frames, is_interlaced)
    if is_interlaced:
        weaver, weaves = Weaver(low), ("tff first", "tff second")
        frames = [weaver.make(each, cast(Weave, weave)) for each in with_neighbours(frames) for weave in weaves]
    told_blur, is_estimated = _told_blur(rng, blur, scale)
    return frames, Camera(scale, told_blur, _told_noise(rng, noise, frames), is_estimated)
