"""Proximal maps."""

import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float


def soft_threshold(values: AnyArray, threshold: float) -> AnyArray:
    """Return argmin_x threshold * |x|_1 + |x - values|^2 / 2; complex values keep their phase."""
    shrunk: AnyArray = values * (1 - threshold / np.maximum(np.abs(values), max(threshold, 1e-20)))
    return shrunk


def shrink_huber(values: Array, threshold: float, knee: float) -> Array:
    """Return argmin_x threshold * sum(huber(|x|, knee)) + |x - values|^2 / 2."""
    return as_float(values - np.clip(values * np.float32(threshold / (threshold + knee)), -threshold, threshold))


def shrink_groups(values: Array, threshold: float | Array, axes: tuple[int, ...]) -> Array:
    """Return argmin_x sum(threshold * |x|_2) + |x - values|^2 / 2, where each norm runs over `axes`."""
    length = np.sqrt(np.square(values).sum(axis=axes, keepdims=True))
    return as_float(values * (np.maximum(length - threshold, 0) / np.maximum(length, 1e-20)))
