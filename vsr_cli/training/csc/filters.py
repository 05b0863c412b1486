"""The supplement's three problems, each by SA-ADMM, and a last least-squares refit."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import linalg

from vsr_cli.arrays import Array, as_float
from vsr_cli.solvers.forward_backward import operator_norm
from vsr_cli.solvers.proximal import project_balls, project_simplex
from vsr_cli.solvers.stochastic_admm import stochastic_admm
from vsr_cli.training.csc.regression import Regression

_STEPS = 150
_RIDGE = 1e-3  # of the Gram matrix's mean diagonal


def _minimise(
    gradients: Sequence[Callable[[Array], Array]],
    project: Callable[[Array], Array],
    start: Array,
    rng: np.random.Generator,
) -> Array:
    def curvature(gradient: Callable[[Array], Array]) -> float:
        at_zero = gradient(0 * start)
        size = np.float32(np.abs(at_zero).max() + 1)  # so that the difference stands clear of rounding
        return operator_norm(
            lambda v: (gradient(size * v) - at_zero) / size + 1e-6 * v, as_float(rng.normal(size=start.shape))
        )

    return stochastic_admm(gradients, project, start, max(map(curvature, gradients)), _STEPS, rng)


def improve_low(batches: Sequence[Regression], taps: Array, rng: np.random.Generator) -> Array:
    """Equation 11, in the unit ball."""
    return _minimise([batch.gradient for batch in batches], partial(project_balls, radius=1), taps, rng)


def fold(mapping: Array, high: Array) -> Array:
    """Return the one output filter for each feature map that the mapping and the high-resolution filters amount to."""
    return as_float(np.tensordot(mapping, high, 1))


def improve_high(
    batches: Sequence[Regression], mapping: Array, high: Array, radius: float, rng: np.random.Generator
) -> Array:
    """Equation 11 for the high-resolution filters, which see the mixed maps."""

    def gradient(batch: Regression, taps: Array) -> Array:
        return fold(mapping.T, batch.gradient(fold(mapping, taps)))

    return _minimise([partial(gradient, batch) for batch in batches], partial(project_balls, radius=radius), high, rng)


def improve_mapping(batches: Sequence[Regression], mapping: Array, high: Array, rng: np.random.Generator) -> Array:
    """Equation 17."""

    def gradient(batch: Regression, columns: Array) -> Array:
        return as_float(np.tensordot(batch.gradient(fold(columns, high)), high, ((1, 2), (1, 2))))

    return _minimise([partial(gradient, batch) for batch in batches], project_simplex, mapping, rng)


def refit(regression: Regression, taps: Array) -> Array:
    """Return the least-squares filters, drawn towards `taps` where the data say little."""
    gram = regression.gram.astype(np.float64)
    gram[np.diag_indices_from(gram)] += _RIDGE * np.median(gram.diagonal()) + 1
    step = linalg.solve(gram, regression.gradient(taps).reshape(len(gram), -1), overwrite_a=True, assume_a="sym")
    return as_float(taps - step.reshape(taps.shape))
