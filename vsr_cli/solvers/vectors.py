"""Vector arithmetic whose rounding does not depend on the number of threads, as BLAS's does."""

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.compiled import kernel

_BLOCK = 1024


@kernel
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for start in range(0, len(a), _BLOCK):
        left, right = a[start : start + _BLOCK], b[start : start + _BLOCK]
        block = np.float32(0)
        for i in range(len(left)):
            block += left[i] * right[i]
        total += float(block)
    return total


@kernel
def _combine(target: Array, keep: np.float32, other: Array, gain: np.float32) -> None:
    for i in range(len(target)):
        target[i] = keep * target[i] + gain * other[i]


def dot(a: Array, b: Array) -> float:
    """Return the inner product of two arrays of one shape."""
    return _dot(a.ravel(), b.ravel())


def add_scaled(target: Array, other: Array, gain: float, keep: float = 1) -> None:
    """Set a contiguous `target` to keep * target + gain * other."""
    _combine(target.reshape(-1), np.float32(keep), other.ravel(), np.float32(gain))
