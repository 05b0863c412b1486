"""Total variation and the l1 norm of Haar details, rounded off below a knee so that they have gradients."""

from dataclasses import dataclass
from typing import Protocol

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.compiled import kernel
from vsr_cli.operators.haar import Haar
from vsr_cli.solvers.vectors import dot

_HAAR = Haar(4)


class SmoothPrior(Protocol):
    @property
    def lipschitz(self) -> float:
        """A bound on the Hessian's norm."""

    def add_gradient(self, plane: Array, out: Array) -> float:
        """Add the gradient to `out`, and return the value."""


@kernel
def _add_variation(plane: Array, weights: Array, knee: np.float32, out: Array) -> float:
    rows, columns = plane.shape
    across, down, above = np.zeros(columns, np.float32), np.zeros(columns, np.float32), np.zeros(columns, np.float32)
    total = 0.0
    for row in range(rows):
        line, below, result, line_total = plane[row], plane[min(row + 1, rows - 1)], out[row], np.float32(0)
        weight = weights[row]
        for i in range(columns - 1):
            across[i] = line[i + 1] - line[i]
        for i in range(columns):
            slope = below[i] - line[i]
            length = np.sqrt(across[i] * across[i] + slope * slope + knee * knee)
            line_total += weight[i] * (length - knee)
            across[i], down[i] = across[i] * (weight[i] / length), slope * (weight[i] / length)
        for i in range(columns):
            result[i] += above[i] - down[i] - across[i]
            above[i] = down[i]
        for i in range(columns - 1):
            result[i + 1] += across[i]
        total += float(line_total)
    return total


@dataclass(frozen=True)
class VariationPrior:
    """sum(weights * (sqrt(|G x|^2 + knee^2) - knee)), with a weight for each pixel."""

    weights: Array
    knee: float

    @property
    def lipschitz(self) -> float:
        return 8 * float(self.weights.max()) / self.knee

    def add_gradient(self, plane: Array, out: Array) -> float:
        return _add_variation(plane, self.weights, np.float32(self.knee), out)


class HaarPrior:
    """sum(w * (sqrt(c^2 + knee^2) - knee)) over the Haar details c, where w is the mean of their pixels' weights."""

    def __init__(self, weights: Array, knee: float) -> None:
        self._weights, self._knee = np.empty_like(weights), np.float32(knee)
        self.lipschitz = float(weights.max()) / knee
        for level in range(_HAAR.levels):
            band, (rows, columns) = _HAAR.band(self._weights, level), _HAAR.band(weights, level + 1).shape
            means = cv2.resize(weights, (columns, rows), interpolation=cv2.INTER_AREA)
            band[:] = np.tile(means, (2, 2))[: len(band), : band.shape[1]]
        _HAAR.band(self._weights, _HAAR.levels)[:] = 0

    def add_gradient(self, plane: Array, out: Array) -> float:
        coefficients = _HAAR.forward(plane)
        lengths = np.sqrt(coefficients * coefficients + self._knee**2)
        out += _HAAR.adjoint(as_float(coefficients * self._weights / lengths))
        return dot(self._weights, lengths - self._knee)
