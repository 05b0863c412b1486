"""Three splitting methods for  min_x |H x - y|^2 / 2 + sum(weights * |G x|),  where H blurs and decimates.

Each yields its iterates without end. They follow Gao et al. (2016): equations 3.2, 1.5 and 1.3.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vsr_cli.arrays import AnyArray, Array, as_float, get_plane_shape
from vsr_cli.compiled import kernel
from vsr_cli.operators.differences import Gradient
from vsr_cli.operators.separable import SeparableMap
from vsr_cli.operators.spectral import (
    build_folding,
    compute_gram_spectrum,
    compute_laplacian_spectrum,
    from_spectrum,
    to_spectrum,
)
from vsr_cli.solvers.penalties import compute_huber
from vsr_cli.solvers.vectors import add_scaled, dot

_Settings = tuple[np.float32, ...]
"""The sizes of the first and second dual step, Huber's knee, and 1 for a linearised x-step or else 0."""


@dataclass(frozen=True)
class TvProblem:
    """The problem of enlarging one observed plane, with total variation as the prior.

    Slopes below `knee` are penalised by Huber's quadratic; 0 gives plain total variation.
    """

    sampling: SeparableMap
    observed: Array
    weights: Array
    isotropic: bool = True
    knee: float = 0

    def cost(self, x: Array) -> float:
        """Return the value at x of the objective that the methods minimise."""
        residual = self.sampling.forward(x) - self.observed
        slopes = Gradient().forward(x)
        lengths = np.hypot(*slopes)[None] if self.isotropic else np.abs(slopes)
        return dot(residual, residual) / 2 + dot(self.weights, compute_huber(lengths, self.knee).sum(axis=0))


@kernel
def _update_line(
    slopes: Array, copy: Array, dual: Array, thresholds: Array, settings: _Settings, isotropic: bool
) -> None:
    """Update one row's copy and dual, and leave the x-step's goal in `slopes`. All three are shaped (2, columns)."""
    first_step, second_step, knee, linearised = settings
    one = np.float32(1)
    tiny = np.float32(1e-12)
    for i in range(len(thresholds)):
        slope_x = slopes[0, i]
        slope_y = slopes[1, i]
        dual_x = dual[0, i] - first_step * (slope_x - copy[0, i])
        dual_y = dual[1, i] - first_step * (slope_y - copy[1, i])

        shifted_x = slope_x - dual_x
        shifted_y = slope_y - dual_y
        length = np.sqrt(shifted_x * shifted_x + shifted_y * shifted_y)
        length_x = length if isotropic else abs(shifted_x)
        length_y = length if isotropic else abs(shifted_y)
        least_length = knee + thresholds[i] + tiny
        copy_x = shifted_x * (one - thresholds[i] / max(length_x, least_length))
        copy_y = shifted_y * (one - thresholds[i] / max(length_y, least_length))

        dual_x = dual_x - second_step * (slope_x - copy_x)
        dual_y = dual_y - second_step * (slope_y - copy_y)
        copy[0, i] = copy_x
        copy[1, i] = copy_y
        dual[0, i] = dual_x
        dual[1, i] = dual_y
        # `linearised` is 1 or 0, so that the vector loop has no branch.
        slopes[0, i] = copy_x + dual_x - linearised * slope_x
        slopes[1, i] = copy_y + dual_y - linearised * slope_y


@kernel
def _update_split(
    x: Array, copy: Array, dual: Array, thresholds: Array, settings: _Settings, isotropic: bool, out: Array
) -> None:
    """Update the copy and the dual from x's gradient, row by row, and write G* of the x-step's goal to `out`."""
    rows, columns = x.shape
    slopes = np.zeros((2, columns), np.float32)
    down_above = np.zeros(columns, np.float32)
    across = slopes[0]
    down = slopes[1]
    for row in range(rows):
        line = x[row]
        below = x[min(row + 1, rows - 1)]
        result = out[row]
        for i in range(columns - 1):
            across[i] = line[i + 1] - line[i]
        for i in range(columns):
            down[i] = below[i] - line[i]
        _update_line(slopes, copy[row], dual[row], thresholds[row], settings, isotropic)
        for i in range(columns):
            result[i] = down_above[i] - down[i] - across[i]
            down_above[i] = down[i]
        for i in range(columns - 1):
            result[i + 1] += across[i]


class _GradientSplit:
    """ADMM's variables for the total variation: the copy u of G x, and the scaled multiplier d.

    They are updated in one pass: d by `first_step`, then u, then d again by `second_step`.
    """

    def __init__(
        self, problem: TvProblem, start: Array, penalty: float, first_step: float = 0, second_step: float = 1
    ) -> None:
        self._copy = as_float(Gradient().forward(start).swapaxes(0, 1))
        self._dual = np.zeros_like(self._copy)
        self._thresholds = problem.weights / np.float32(penalty)
        self._isotropic = problem.isotropic
        self._settings = (np.float32(first_step), np.float32(second_step), np.float32(problem.knee))

    def update(self, x: Array, linearised: bool = False) -> Array:
        """Update u and d from x. Return their term in the x-step: G* (u + d), or G* (u + d - G x) if `linearised`."""
        out = np.empty_like(x)
        settings = (*self._settings, np.float32(linearised))
        _update_split(x, self._copy, self._dual, self._thresholds, settings, self._isotropic, out)
        return out


def iterate_fsr_sadmm(
    problem: TvProblem, start: Array, penalty: float, first: float, second: float, step: float = 1 / 8
) -> Iterator[Array]:
    """Yield the iterates of the linearised symmetric ADMM.

    `penalty`, `first`, `second` and `step` are the paper's mu, r, s and tau. The x-step is exact by Woodbury's
    identity, and transforms only the small picture.
    """
    sampling = problem.sampling
    split = _GradientSplit(problem, start, penalty, first_step=first, second_step=second)
    inverse = 1 / (compute_gram_spectrum(build_folding(sampling), np.ones_like(start)) + np.float32(penalty / step))
    x = start
    while True:
        previous = x
        x = split.update(previous, linearised=True)
        add_scaled(x, previous, 1, keep=step)
        x += sampling.adjoint(from_spectrum(to_spectrum(problem.observed - sampling.forward(x)) * inverse))
        yield x


def iterate_fsr_admm(problem: TvProblem, start: Array, penalty: float) -> Iterator[Array]:
    """Yield the iterates of the ADMM whose x-step inverts H* H + mu G* G whole."""
    folding = build_folding(problem.sampling)
    observed = to_spectrum(problem.observed)
    split = _GradientSplit(problem, start, penalty)
    laplacian = compute_laplacian_spectrum(get_plane_shape(start))
    laplacian[0, 0] = penalty * 1e-9  # the mean is left to the data
    inverse = 1 / (compute_gram_spectrum(folding, np.reciprocal(laplacian)) + np.float32(penalty))
    x = start
    while True:
        spectrum = to_spectrum(split.update(x)) / laplacian
        spectrum[0, 0] = 0
        spectrum += folding.adjoint((observed - folding.forward(spectrum)) * inverse) / laplacian
        x = from_spectrum(spectrum)
        yield x


def _factor_folding(matrix: sparse.csr_array) -> tuple[sparse.csr_array, AnyArray]:
    """Factor one axis of a folding into a matrix that only decimates, and the blur's gain at each frequency."""
    gain = np.sqrt(matrix.shape[0] / matrix.shape[1])
    decimation = sparse.csr_array(matrix.sign() * np.float32(gain))
    blur = abs(matrix).sum(axis=0) / gain
    return decimation, blur


def iterate_direct_admm(problem: TvProblem, start: Array, penalty: float) -> Iterator[Array]:
    """Yield the iterates of the ADMM that also splits off the blurred picture z = B x.

    Here H = S B, and S only decimates.
    """
    folding = build_folding(problem.sampling)
    observed = to_spectrum(problem.observed)
    vertical_decimation, vertical_blur = _factor_folding(folding.vertical)
    horizontal_decimation, horizontal_blur = _factor_folding(folding.horizontal)
    decimation = SeparableMap(vertical_decimation, horizontal_decimation)
    blur = as_float(np.outer(vertical_blur, horizontal_blur))
    split = _GradientSplit(problem, start, penalty)
    x = start
    spectrum = to_spectrum(x)
    dual = np.zeros_like(x)
    x_inverse = 1 / (blur**2 + compute_laplacian_spectrum(get_plane_shape(x)))
    z_inverse = 1 / (compute_gram_spectrum(decimation, np.ones_like(x)) + np.float32(penalty))
    while True:
        shifted = blur * spectrum + dual
        z = shifted + decimation.adjoint((observed - decimation.forward(shifted)) * z_inverse)
        dual = shifted - z
        spectrum = (blur * (z - dual) + to_spectrum(split.update(x))) * x_inverse
        x = from_spectrum(spectrum)
        yield x
