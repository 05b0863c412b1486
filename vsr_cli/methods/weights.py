"""Regularisation weights that the methods derive from the camera's noise and scale."""

import math

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.camera.model import Camera

MODEL_NOISE = 0.65
"""Levels by which even clean footage departs from the camera model."""

_MOTION_SMOOTHNESS = 1.5  # for clean footage at scale 2
_MOTION_SCALE_EXPONENT = 2.5
_MIN_BORDER_WEIGHT = 0.02
_NOISE_FOR_FULL_BORDER_WEIGHT = 2  # levels
_MAX_INTERPOLATION_SHARE = 0.4


def compute_prior_gain(camera: Camera) -> float:
    """Compute how many times stronger a prior should be than on clean footage.

    The gain grows with the noise's variance.
    """
    return 1 + (camera.noise / MODEL_NOISE) ** 2


def compute_threshold_gain(camera: Camera) -> float:
    """Compute how many times higher a threshold should be than on clean footage.

    The gain grows with the noise's standard deviation.
    """
    return math.sqrt(compute_prior_gain(camera))


def compute_motion_smoothness(camera: Camera, strength: float) -> float:
    """Compute the smoothness weight for `refine_flow`, as `strength` times its default.

    The default grows with the noise and the scale, because noise and unresolved detail both mislead the match.
    """
    scale_gain = (camera.scale / 2) ** _MOTION_SCALE_EXPONENT
    return float(_MOTION_SMOOTHNESS * strength * (1 + camera.noise) * scale_gain)


def compute_border_weight(camera: Camera) -> float:
    """Compute the share of a prior's weight that applies between the outermost line of pixels and the next.

    In video that line is often blanking and not picture, so the share is small. It rises to 1 with the noise, which a
    loose border would gather.
    """
    return min(_MIN_BORDER_WEIGHT + (camera.noise / _NOISE_FOR_FULL_BORDER_WEIGHT) ** 4, 1)


def blend_with_interpolation(solved: Array, interpolated: Array, camera: Camera) -> Array:
    """Blend a single-frame result with plain interpolation, more so when the noise is higher.

    With no other frame as evidence, only the prior supports such a result.
    """
    share = _MAX_INTERPOLATION_SHARE * camera.noise**2 / (camera.noise**2 + 1)
    return solved + np.float32(share) * (interpolated - solved)
