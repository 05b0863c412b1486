"""How every method's priors follow from the camera."""

import math

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.camera.model import Camera

MODEL_NOISE = 0.65
"""Levels by which even clean footage departs from the model."""

_LEAST_BORDER_SHARE, _NOISE_FOR_FULL_BORDER = 0.02, 2
_LONE_FRAME_HEDGE = 0.4


def prior_gain(camera: Camera) -> float:
    """Return how much more the priors count than on clean footage: they grow with the noise's variance."""
    return 1 + (camera.noise / MODEL_NOISE) ** 2


def threshold_gain(camera: Camera) -> float:
    """Return the same for a threshold, which follows the noise's deviation."""
    return math.sqrt(prior_gain(camera))


def motion_smoothness(camera: Camera, strength: float) -> float:
    """Return the weight for `refine_flow`. Noise and unresolved detail both mislead the match."""
    return float(1.5 * strength * (1 + camera.noise) * (camera.scale / 2) ** 2.5)


def border_share(camera: Camera) -> float:
    """Return how firmly the outermost line is tied to the next.

    In video it is often blanking and not picture, but a loose border would gather noise.
    """
    return min(_LEAST_BORDER_SHARE + (camera.noise / _NOISE_FOR_FULL_BORDER) ** 4, 1)


def hedged(solved: Array, interpolated: Array, camera: Camera) -> Array:
    """Move a result from one noisy frame part of the way back to interpolation: only the prior speaks for it."""
    doubt = _LONE_FRAME_HEDGE * camera.noise**2 / (camera.noise**2 + 1)
    return solved + np.float32(doubt) * (interpolated - solved)
