"""Total variation and the l1 norm of Haar details, rounded off below a knee so that they have gradients."""

from dataclasses import dataclass
from typing import Protocol

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.compiled import kernel
from vsr_cli.operators.haar import Haar
from vsr_cli.solvers.vectors import dot

_HAAR = Haar(levels=4)
_SQUARED_GRADIENT_NORM = 8  # bounds the eigenvalues of G* G


class SmoothPrior(Protocol):
    """A differentiable penalty on a plane."""

    @property
    def lipschitz(self) -> float:
        """The gradient's Lipschitz constant: a bound on the Hessian's norm."""

    def add_gradient(self, plane: Array, out: Array) -> float:
        """Add the penalty's gradient at `plane` to `out`, and return the penalty's value."""


@kernel
def _add_variation_gradient(plane: Array, weights: Array, knee: np.float32, out: Array) -> float:
    """Add the gradient of the smoothed total variation to `out`, row by row, and return its value."""
    rows, columns = plane.shape
    across = np.zeros(columns, np.float32)
    down = np.zeros(columns, np.float32)
    down_above = np.zeros(columns, np.float32)
    total = 0.0
    for row in range(rows):
        line = plane[row]
        below = plane[min(row + 1, rows - 1)]
        result = out[row]
        line_total = np.float32(0)
        weight = weights[row]
        for i in range(columns - 1):
            across[i] = line[i + 1] - line[i]
        for i in range(columns):
            slope_y = below[i] - line[i]
            slope_x = across[i]
            length = np.sqrt(slope_x * slope_x + slope_y * slope_y + knee * knee)
            line_total += weight[i] * (length - knee)
            gain = weight[i] / length
            across[i] = slope_x * gain
            down[i] = slope_y * gain
        # The adjoint of the differences.
        for i in range(columns):
            result[i] += down_above[i] - down[i] - across[i]
            down_above[i] = down[i]
        for i in range(columns - 1):
            result[i + 1] += across[i]
        total += float(line_total)
    return total


@dataclass(frozen=True)
class VariationPrior:
    """Smoothed total variation, with a weight for each pixel: sum(weights * (sqrt(|G x|^2 + knee^2) - knee))."""

    weights: Array
    knee: float

    @property
    def lipschitz(self) -> float:
        return _SQUARED_GRADIENT_NORM * float(self.weights.max()) / self.knee

    def add_gradient(self, plane: Array, out: Array) -> float:
        return _add_variation_gradient(plane, self.weights, np.float32(self.knee), out)


def _weigh_haar_details(pixel_weights: Array) -> Array:
    """Return a weight for each Haar coefficient: the mean weight of its pixels, or zero in the coarsest band."""
    weights = np.empty_like(pixel_weights)
    for level in range(_HAAR.levels):
        band = _HAAR.get_low_band(weights, level)
        rows, columns = _HAAR.get_low_band(weights, level + 1).shape
        means = cv2.resize(pixel_weights, (columns, rows), interpolation=cv2.INTER_AREA)
        band[:] = np.tile(means, (2, 2))[: band.shape[0], : band.shape[1]]
    _HAAR.get_low_band(weights, _HAAR.levels)[:] = 0
    return weights


class HaarPrior:
    """The smoothed l1 norm of a plane's Haar details c: sum(w * (sqrt(c^2 + knee^2) - knee)).

    A detail's w is the mean of its pixels' weights.
    """

    def __init__(self, weights: Array, knee: float) -> None:
        self._weights = _weigh_haar_details(weights)
        self._knee = np.float32(knee)
        self.lipschitz = float(weights.max()) / knee

    def add_gradient(self, plane: Array, out: Array) -> float:
        coefficients = _HAAR.forward(plane)
        lengths = np.sqrt(coefficients * coefficients + self._knee**2)
        out += _HAAR.adjoint(as_float(coefficients * self._weights / lengths))
        return dot(self._weights, lengths - self._knee)
