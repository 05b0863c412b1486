"""Clips as arrays, and the repairs run on them with no enlarging."""

from functools import cache

import numpy as np

import vsr_cli
from vsr_cli.training.scenes import generate_scene


@cache
def _render(seed, count, speed):
    return 30 + 0.6 * generate_scene(seed, (96, 128), count, speed).frames().astype(np.float32)


def film(seed=2, count=24, speed=1.0, colour=False):
    """Return a generated scene in motion, with room for a higher gain."""
    frames = _render(seed, count, speed)
    return frames.copy() if colour else frames.mean(axis=3)


def through(frames, **options):
    return vsr_cli.upscale(frames, 1, method="lanczos", **options)


def share_left(result, given, truth):
    return np.square(result - truth).mean() / np.square(given - truth).mean()
