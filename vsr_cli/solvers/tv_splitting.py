"""Three splitting methods for  min_x |H x - y|^2 / 2 + sum(weights * |G x|),  where H blurs and decimates.

Each yields its iterates without end. They follow Gao et al. (2016): equations 3.2, 1.5 and 1.3.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.compiled import kernel
from vsr_cli.operators.differences import Gradient
from vsr_cli.operators.separable import SeparableMap
from vsr_cli.operators.spectral import folding, from_spectrum, gram_spectrum, laplacian_spectrum, to_spectrum
from vsr_cli.solvers.penalties import huber
from vsr_cli.solvers.vectors import add_scaled, dot


@dataclass(frozen=True)
class TvProblem:
    """Slopes below `knee` are penalised by Huber's quadratic; 0 gives plain total variation."""

    sampling: SeparableMap
    observed: Array
    weights: Array
    isotropic: bool = True
    knee: float = 0

    def cost(self, x: Array) -> float:
        residual, slopes = self.sampling.forward(x) - self.observed, Gradient().forward(x)
        lengths = np.hypot(*slopes)[None] if self.isotropic else np.abs(slopes)
        return dot(residual, residual) / 2 + dot(self.weights, huber(lengths, self.knee).sum(axis=0))


@kernel
def _update_line(
    slopes: Array, copy: Array, dual: Array, thresholds: Array, steps: tuple[np.float32, ...], isotropic: bool
) -> None:
    """Update one row, whose arrays are shaped (2, columns), and leave the x-step's goal in `slopes`."""
    first, second, knee, linearised = steps
    one, tiny = np.float32(1), np.float32(1e-12)
    for i in range(len(thresholds)):
        gx, gy = slopes[0, i], slopes[1, i]
        dx, dy = dual[0, i] - first * (gx - copy[0, i]), dual[1, i] - first * (gy - copy[1, i])
        vx, vy = gx - dx, gy - dy
        length = np.sqrt(vx * vx + vy * vy)
        length_x, length_y = (length, length) if isotropic else (abs(vx), abs(vy))
        least = knee + thresholds[i] + tiny
        ux = vx * (one - thresholds[i] / max(length_x, least))
        uy = vy * (one - thresholds[i] / max(length_y, least))
        dx, dy = dx - second * (gx - ux), dy - second * (gy - uy)
        copy[0, i], copy[1, i], dual[0, i], dual[1, i] = ux, uy, dx, dy
        slopes[0, i], slopes[1, i] = ux + dx - linearised * gx, uy + dy - linearised * gy


@kernel
def _update_split(
    x: Array, copy: Array, dual: Array, thresholds: Array, steps: tuple[np.float32, ...], isotropic: bool, out: Array
) -> None:
    rows, columns = x.shape
    goal, above = np.zeros((2, columns), np.float32), np.zeros(columns, np.float32)
    across, down = goal[0], goal[1]
    for row in range(rows):
        line, below, result = x[row], x[min(row + 1, rows - 1)], out[row]
        for i in range(columns - 1):
            across[i] = line[i + 1] - line[i]
        for i in range(columns):
            down[i] = below[i] - line[i]
        _update_line(goal, copy[row], dual[row], thresholds[row], steps, isotropic)
        for i in range(columns):
            result[i] = above[i] - down[i] - across[i]
            above[i] = down[i]
        for i in range(columns - 1):
            result[i + 1] += across[i]


class _GradientSplit:
    """The copy u of G x and the scaled multiplier d, updated in one pass: d, then u, then d again."""

    def __init__(self, problem: TvProblem, start: Array, penalty: float, first: float = 0, second: float = 1) -> None:
        self._copy = as_float(Gradient().forward(start).swapaxes(0, 1))
        self._dual = np.zeros_like(self._copy)
        self._thresholds, self._isotropic = problem.weights / np.float32(penalty), problem.isotropic
        self._steps = np.float32(first), np.float32(second), np.float32(problem.knee)

    def pull(self, x: Array, linearised: bool = False) -> Array:
        """Update from x. Return G* (u + d), or G* (u + d - G x) if `linearised`."""
        out, steps = np.empty_like(x), (*self._steps, np.float32(linearised))
        _update_split(x, self._copy, self._dual, self._thresholds, steps, self._isotropic, out)
        return out


def fsr_sadmm(
    problem: TvProblem, start: Array, penalty: float, first: float, second: float, step: float = 1 / 8
) -> Iterator[Array]:
    """The linearised symmetric ADMM; `penalty`, `first`, `second` and `step` are mu, r, s and tau.

    Its x-step is exact by Woodbury's identity, and transforms only the small picture.
    """
    sampling, split, x = problem.sampling, _GradientSplit(problem, start, penalty, first, second), start
    inverse = 1 / (gram_spectrum(folding(sampling), np.ones_like(x)) + np.float32(penalty / step))
    while True:
        previous, x = x, split.pull(x, linearised=True)
        add_scaled(x, previous, 1, keep=step)
        x += sampling.adjoint(from_spectrum(to_spectrum(problem.observed - sampling.forward(x)) * inverse))
        yield x


def fsr_admm(problem: TvProblem, start: Array, penalty: float) -> Iterator[Array]:
    """ADMM whose x-step inverts H* H + mu G* G whole."""
    folded, observed = folding(problem.sampling), to_spectrum(problem.observed)
    split, x = _GradientSplit(problem, start, penalty), start
    laplacian = laplacian_spectrum(plane_shape(x))
    laplacian[0, 0] = penalty * 1e-9  # the mean is left to the data
    inverse = 1 / (gram_spectrum(folded, np.reciprocal(laplacian)) + np.float32(penalty))
    while True:
        spectrum = to_spectrum(split.pull(x)) / laplacian
        spectrum[0, 0] = 0
        spectrum += folded.adjoint((observed - folded.forward(spectrum)) * inverse) / laplacian
        yield (x := from_spectrum(spectrum))


def direct_admm(problem: TvProblem, start: Array, penalty: float) -> Iterator[Array]:
    """ADMM that also splits off the blurred picture z = B x, where H = S B and S only decimates."""
    folded, observed = folding(problem.sampling), to_spectrum(problem.observed)
    axes = [(m, np.sqrt(m.shape[0] / m.shape[1])) for m in (folded.vertical, folded.horizontal)]
    decimation = SeparableMap(*(sparse.csr_array(m.sign() * np.float32(gain)) for m, gain in axes))
    blur = as_float(np.outer(*(abs(m).sum(axis=0) / gain for m, gain in axes)))
    split, x = _GradientSplit(problem, start, penalty), start
    spectrum, dual = to_spectrum(x), np.zeros_like(x)
    x_inverse = 1 / (blur**2 + laplacian_spectrum(plane_shape(x)))
    z_inverse = 1 / (gram_spectrum(decimation, np.ones_like(x)) + np.float32(penalty))
    while True:
        shifted = blur * spectrum + dual
        z = shifted + decimation.adjoint((observed - decimation.forward(shifted)) * z_inverse)
        dual = shifted - z
        spectrum = (blur * (z - dual) + to_spectrum(split.pull(x))) * x_inverse
        yield (x := from_spectrum(spectrum))
