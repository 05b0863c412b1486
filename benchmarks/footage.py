"""Generated clips for the benchmarks."""

from collections.abc import Iterator

import numpy as np

from vsr_cli.arrays import Array, Shape, as_float
from vsr_cli.camera.model import Camera
from vsr_cli.training.scenes import generate_scene

Table = Iterator[tuple[object, ...]]
"""A header, then rows."""

SEEDS = (101, 102, 103)


def grey_clip(seed: int, shape: Shape, count: int) -> Array:
    scene = generate_scene(seed, shape, count)
    return as_float([scene.frame(index).mean(axis=2) for index in range(count)])


def recorded(truth: Array, camera: Camera) -> Array:
    """Return what the camera stores of a clip, in whole levels."""
    sampling = camera.sampling((truth.shape[1] // camera.scale, truth.shape[2] // camera.scale))
    low = np.stack([sampling.forward(frame) for frame in truth])
    return as_float(np.rint(low + np.random.default_rng(0).normal(0, camera.noise, low.shape)).clip(0, 255))
