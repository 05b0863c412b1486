"""Film a clip with a random camera and codec, and say what `vsr` would know or estimate of them."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.camera.blur import SHARP_CAMERA
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.camera.noise import estimate_compression_noise
from vsr_cli.media.write.round_trip import REPEATABLE_X264, round_trip
from vsr_cli.operators.separable import BICUBIC
from vsr_cli.picture.colour import Plane, to_samples
from vsr_cli.picture.format import Colour, Format, Layout
from vsr_cli.picture.frame import Frame, Weave
from vsr_cli.picture.levels import Levels
from vsr_cli.scan.weave import Weaver
from vsr_cli.streams import add_neighbours
from vsr_cli.training.scans import weave_as_scan
from vsr_cli.upscaling.cameras import estimate_window_noise

# A random number on 0-1 picks the first blur whose limit is above it, or else a Gaussian.
_BICUBIC_LIMIT = 0.55
_BOX_LIMIT = 0.72

# A random number on 0-1 decides what the method is told of the blur, by its true kind.
_ESTIMATED_BELOW = {"gaussian": 0.35, "box": 0.08, "bicubic": 0.08}
_MISTAKEN_ABOVE = {"gaussian": 0.9, "box": 0.5, "bicubic": 0.97}
_ESTIMATED_WIDTH_SHARE = 0.78  # of a blur's true width, as the estimate reads it

_NOISELESS_SHARE = 0.72
_MIN_NOISE = 0.5
_MAX_NOISE = 10
_ESTIMATED_NOISE_SHARE = 0.6

_COMPRESSED_SHARE_BY_SCALE = {1: 0.85, 2: 0.85, 3: 0.6, 4: 0.35}
_COMPRESSED_SHARE_IF_INTERLACED = 0.9
_COMPRESSED_TWICE_SHARE = 0.12
_EIGHT_BIT_SHARE = 0.5  # of clips that are not compressed
_CODECS = ("libx264", "mpeg2video", "mpeg4", "mjpeg")
_PROGRESSIVE_CODEC_CHANCES = (0.68, 0.2, 0.07, 0.05)
_INTERLACED_CODEC_CHANCES = (0.2, 0.72, 0, 0.08)

_NEUTRAL_CHROMA = 128
_FIELDS: tuple[Weave, ...] = ("tff first", "tff second")


def _draw_blur(rng: np.random.Generator, scale: int) -> Blur:
    """Return a random camera blur, from sharp and aliased to soft."""
    chance = rng.random()
    if chance < _BICUBIC_LIMIT and scale > 1:
        return Blur("bicubic")
    if chance < _BOX_LIMIT:
        return Blur("box")
    has_usual_width = rng.random() < 0.6
    width = rng.uniform(0.3, 0.6) if has_usual_width else rng.uniform(0.2, 0.85)
    return Blur("gaussian", round(width * scale, 1))


def _draw_noise(rng: np.random.Generator) -> float:
    """Return a random standard deviation for the camera's noise. Most are zero."""
    if rng.random() < _NOISELESS_SHARE:
        return 0
    return float(np.exp(rng.uniform(np.log(_MIN_NOISE), np.log(_MAX_NOISE))))


def _draw_assumed_blur(rng: np.random.Generator, blur: Blur, scale: int) -> tuple[Blur, bool]:
    """Return the blur that the method is given, which may be wrong, and whether it counts as an estimate."""
    chance = rng.random()
    if chance < _ESTIMATED_BELOW[blur.kind]:
        width = _ESTIMATED_WIDTH_SHARE * blur.sigma / scale * rng.uniform(0.8, 1.2)
        min_width = SHARP_CAMERA * max(rng.uniform(0.5, 1.2), 1)
        return Blur("gaussian", round(max(width, min_width) * scale, 2)), True
    if scale > 1 and chance > _MISTAKEN_ABOVE[blur.kind]:
        return Blur("box" if blur.kind == "bicubic" else "bicubic"), False
    return blur, False


def _draw_assumed_noise(rng: np.random.Generator, noise: float, frames: Sequence[Frame]) -> float:
    """Return the noise level that the method is given.

    It is mostly `vsr`'s own estimate, so that the network learns its faults. Otherwise it is near the truth.
    """
    if rng.random() < _ESTIMATED_NOISE_SHARE:
        return estimate_window_noise(frames, as_float([frame.luma() for frame in frames]), Levels())
    camera_noise = noise * rng.uniform(0.6, 1.15) if noise else rng.uniform(0, 0.9)
    quantiser_steps = [frame.quantiser_step for frame in frames if frame.quantiser_step]
    codec_noise = estimate_compression_noise(median(quantiser_steps or [0])) * rng.uniform(0.85, 1.15)
    return max(camera_noise, codec_noise)


def _simulate_camera(
    rng: np.random.Generator, truth: Array, camera: Camera, noise: float, low_format: Format
) -> list[Frame]:
    """Blur and reduce the true frames, add noise, and store them in `low_format`. Grey frames get neutral chroma."""
    shape = (low_format.height, low_format.width)
    sampling = camera.make_sampling(shape)
    chroma_noise = noise * rng.uniform(0.3, 1.2)
    frames = []
    for true_planes in truth:
        planes = [sampling.forward(plane) for plane in true_planes]
        if noise:
            for plane, sigma in zip(planes, (noise, chroma_noise, chroma_noise), strict=False):
                plane += rng.standard_normal(shape, np.float32) * np.float32(sigma)
        while len(planes) < 3:
            planes.append(np.full(shape, _NEUTRAL_CHROMA, np.float32))
        subsampled = []
        for plane, grid in zip(planes, low_format.grids, strict=True):
            subsampled.append(Plane(plane, low_format.grids[0]).resample(grid, BICUBIC))
        frames.append(Frame(to_samples(subsampled, low_format), low_format))
    return frames


def _compress(rng: np.random.Generator, frames: list[Frame], is_interlaced: bool) -> list[Frame]:
    """Encode the frames with a random codec and quality, and return them decoded."""
    codec = "libx264"
    if frames[0].format.layout.subsampling == (2, 2):
        chances = _INTERLACED_CODEC_CHANCES if is_interlaced else _PROGRESSIVE_CODEC_CHANCES
        codec = str(rng.choice(_CODECS, p=chances))
    if codec == "libx264":
        crf = rng.triangular(12, 22, 34)
        options = {"crf": f"{crf:.1f}", "preset": "medium", **REPEATABLE_X264}
    else:
        quantiser = str(round(rng.triangular(1.5, 3, 10)))
        options = {"qmin": quantiser, "qmax": quantiser, "g": "15", "strict": "-1"}
    if codec == "mpeg2video":
        options["bf"] = "2"
    if is_interlaced and codec != "mjpeg":
        options["flags"] = "+ilme+ildct"
    return round_trip(frames, codec, options)


def _interlace(frames: Sequence[Frame]) -> list[Frame]:
    """Weave each pair of frames into one interlaced frame, top field first."""
    woven_stacks = []
    for index in range(len(frames[0].planes)):
        stack = np.stack([frame.planes[index] for frame in frames])
        woven_stacks.append(weave_as_scan(stack, range(len(frames))))
    return [Frame(planes, frames[0].format) for planes in zip(*woven_stacks, strict=True)]


def _deinterlace(frames: Sequence[Frame], low_format: Format) -> list[Frame]:
    """Make a whole frame of each field, as `vsr` does before it enlarges interlaced video."""
    weaver = Weaver(low_format)
    whole_frames = []
    for neighbours in add_neighbours(frames):
        for weave in _FIELDS:
            whole_frames.append(weaver.make(neighbours, weave))
    return whole_frames


def record_clip(
    rng: np.random.Generator, truth: Array, scale: int, layout: Layout, is_interlaced: bool
) -> tuple[list[Frame], Camera]:
    """Degrade true frames with a random camera and codec. Return the frames and the camera that the method is given.

    The frames are as `vsr` would restore them, so interlaced ones are deinterlaced again. `truth` is shaped
    (count, planes, rows, columns). A clip that `is_interlaced` needs an even count.
    """
    blur = _draw_blur(rng, scale)
    compressed_share = _COMPRESSED_SHARE_IF_INTERLACED if is_interlaced else _COMPRESSED_SHARE_BY_SCALE[scale]
    is_compressed = rng.random() < compressed_share
    is_eight_bit = is_compressed or rng.random() < _EIGHT_BIT_SHARE
    low_format = Format(
        width=truth.shape[3] // scale,
        height=truth.shape[2] // scale,
        layout=replace(layout, bits=8 if is_eight_bit else 10),
        colour=Colour(full_range=False),
    )
    noise = _draw_noise(rng)

    frames = _simulate_camera(rng, truth, Camera(scale, blur), noise, low_format)
    if is_interlaced:
        frames = _interlace(frames)
    generations = 2 if rng.random() < _COMPRESSED_TWICE_SHARE else 1
    if is_compressed:
        for _ in range(generations):
            frames = _compress(rng, frames, is_interlaced)
    if is_interlaced:
        frames = _deinterlace(frames, low_format)

    assumed_blur, is_estimated = _draw_assumed_blur(rng, blur, scale)
    assumed_noise = _draw_assumed_noise(rng, noise, frames)
    return frames, Camera(scale, assumed_blur, assumed_noise, is_estimated)
