"""Smooth robust penalties, which grow more slowly than a square."""

from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.compiled import kernel


def compute_huber(lengths: Array, knee: float) -> Array:
    """Return Huber's penalty of each length: length - knee / 2, and below the knee the parabola that meets it."""
    divisor = 2 * knee if knee != 0 else 1  # with no knee, the parabola is never chosen
    return as_float(np.where(lengths < knee, lengths**2 / divisor, lengths - knee / 2))


@kernel
def _write_root_weights(squares: Array, scale: np.float32, weight: np.float32, out: Array) -> None:
    """Write weight * (1 + square * scale)^(-3/4) for each square."""
    for i in range(len(out)):
        root = np.sqrt(np.float32(1) + squares[i] * scale)
        out[i] = weight / (root * np.sqrt(root))


@dataclass(frozen=True)
class RootPenalty:
    """A penalty on an error e that is weight * e^2 / 2 near zero, and grows like sqrt|e| past the knee.

    It is 2 * weight * knee^2 * ((1 + e^2 / knee^2)^(1/4) - 1). It forgives large values more than l1 does, so edges
    stay sharp and occlusions are let go.
    """

    weight: float
    knee: float

    def values(self, squares: Array) -> Array:
        """Return the penalty of each squared error."""
        return as_float(2 * self.weight * self.knee**2 * (np.sqrt(np.sqrt(1 + squares / self.knee**2)) - 1))

    def weights(self, squares: Array) -> Array:
        """Return the weight of each squared error for iteratively reweighted least squares.

        It is the w for which w * e^2 / 2, plus a constant, touches the penalty from above at that square.
        """
        weights = np.empty(squares.shape, np.float32)
        scale = np.float32(1 / self.knee**2)
        _write_root_weights(squares.ravel(), scale, np.float32(self.weight), weights.reshape(-1))
        return weights
