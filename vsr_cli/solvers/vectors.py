"""Vector arithmetic whose rounding does not depend on the number of threads, as BLAS's does."""

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.compiled import kernel

_BLOCK = 1024  # products that are summed in float32, before their sum is added in float64


@kernel
def _dot(a: Array, b: Array) -> float:
    """Return the inner product of two flat arrays."""
    total = 0.0
    for start in range(0, len(a), _BLOCK):
        left = a[start : start + _BLOCK]
        right = b[start : start + _BLOCK]
        block_total = np.float32(0)
        for i in range(len(left)):
            block_total += left[i] * right[i]
        total += float(block_total)
    return total


@kernel
def _add_scaled(target: Array, keep: np.float32, other: Array, gain: np.float32) -> None:
    """Set a flat `target` to keep * target + gain * other."""
    for i in range(len(target)):
        target[i] = keep * target[i] + gain * other[i]


def dot(a: Array, b: Array) -> float:
    """Return the inner product of two arrays of one shape."""
    return _dot(a.ravel(), b.ravel())


def add_scaled(target: Array, other: Array, gain: float, keep: float = 1) -> None:
    """Add a multiple of `other` to a contiguous `target` in place: target = keep * target + gain * other."""
    _add_scaled(target.reshape(-1), np.float32(keep), other.ravel(), np.float32(gain))
