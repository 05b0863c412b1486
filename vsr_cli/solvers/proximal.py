"""Proximal maps."""

import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float


def soft_threshold(values: AnyArray, threshold: float | Array) -> AnyArray:
    """Return argmin_x threshold * |x|_1 + |x - values|^2 / 2; complex values keep their phase."""
    shrunk: AnyArray = values * (1 - threshold / np.maximum(np.abs(values), threshold + 1e-20))
    return shrunk


def shrink_huber(values: Array, threshold: float, knee: float) -> Array:
    """Return argmin_x threshold * sum(huber(|x|, knee)) + |x - values|^2 / 2."""
    return as_float(values - np.clip(values * np.float32(threshold / (threshold + knee)), -threshold, threshold))


def shrink_groups(values: Array, threshold: float | Array, axes: tuple[int, ...]) -> Array:
    """Return argmin_x sum(threshold * |x|_2) + |x - values|^2 / 2, where each norm runs over `axes`."""
    length = np.sqrt(np.square(values).sum(axis=axes, keepdims=True))
    return as_float(values * (np.maximum(length - threshold, 0) / np.maximum(length, 1e-20)))


def project_balls(values: Array, radius: float) -> Array:
    """Return the nearest array whose slices along the first axis each have at most this norm."""
    return values - shrink_groups(values, radius, tuple(range(1, values.ndim)))


def project_simplex(columns: Array) -> Array:
    """Return the nearest matrix whose columns are non-negative and sum to one."""
    ordered = -np.sort(-columns, axis=0)
    levels = (np.cumsum(ordered, axis=0) - 1) / np.arange(1, len(columns) + 1)[:, None]
    return as_float(np.maximum(columns - levels.max(axis=0), 0))
