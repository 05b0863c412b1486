"""Smooth penalties."""

from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.compiled import kernel


def huber(lengths: Array, knee: float) -> Array:
    """Return length - knee / 2, and below the knee the parabola that meets it."""
    return as_float(np.where(lengths < knee, lengths**2 / (2 * knee or 1), lengths - knee / 2))


@kernel
def _root_weights(squares: Array, scale: np.float32, weight: np.float32, out: Array) -> None:
    for i in range(len(out)):
        root = np.sqrt(np.float32(1) + squares[i] * scale)
        out[i] = weight / (root * np.sqrt(root))


@dataclass(frozen=True)
class RootPenalty:
    """2 * weight * knee^2 * ((1 + e^2 / knee^2)^(1/4) - 1): weight * e^2 / 2 near zero, like sqrt|e| past the knee.

    It forgives large values more than l1 does, so edges stay sharp and occlusions are let go.
    """

    weight: float
    knee: float

    def values(self, squares: Array) -> Array:
        return as_float(2 * self.weight * self.knee**2 * (np.sqrt(np.sqrt(1 + squares / self.knee**2)) - 1))

    def weights(self, squares: Array) -> Array:
        """Return the w for which w * e^2 / 2, plus a constant, touches the penalty from above at these squares."""
        weights = np.empty(squares.shape, np.float32)
        _root_weights(squares.ravel(), np.float32(1 / self.knee**2), np.float32(self.weight), weights.reshape(-1))
        return weights
