"""Proximal maps: shrinkage for penalties, and projections for constraints."""

import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float

_TINY = 1e-20  # keeps a divisor above zero


def soft_threshold(values: AnyArray, threshold: float | Array) -> AnyArray:
    """Move each value towards zero by the threshold. Complex values keep their phase.

    The result is argmin_x threshold * |x|_1 + |x - values|^2 / 2.
    """
    shrunk: AnyArray = values * (1 - threshold / np.maximum(np.abs(values), threshold + _TINY))
    return shrunk


def shrink_huber(values: Array, threshold: float, knee: float) -> Array:
    """Shrink each value by the proximal map of Huber's penalty.

    The result is argmin_x threshold * sum(huber(|x|, knee)) + |x - values|^2 / 2.
    """
    share = np.float32(threshold / (threshold + knee))
    return as_float(values - np.clip(values * share, -threshold, threshold))


def shrink_groups(values: Array, threshold: float | Array, axes: tuple[int, ...]) -> Array:
    """Shorten each vector along `axes` by the threshold, and keep its direction.

    The result is argmin_x sum(threshold * |x|_2) + |x - values|^2 / 2, where each norm runs over `axes`.
    """
    length = np.sqrt(np.square(values).sum(axis=axes, keepdims=True))
    return as_float(values * (np.maximum(length - threshold, 0) / np.maximum(length, _TINY)))


def project_balls(values: Array, radius: float) -> Array:
    """Return the nearest array whose slices along the first axis each have a norm of at most `radius`."""
    other_axes = tuple(range(1, values.ndim))
    return values - shrink_groups(values, radius, other_axes)


def project_simplex(columns: Array) -> Array:
    """Return the nearest matrix whose columns are non-negative and sum to one."""
    descending = -np.sort(-columns, axis=0)
    counts = np.arange(1, len(columns) + 1)[:, None]
    levels = (np.cumsum(descending, axis=0) - 1) / counts
    return as_float(np.maximum(columns - levels.max(axis=0), 0))
