"""Learn csc's filters and mapping from regression problems.

The three problems of the paper's supplement are each solved by SA-ADMM. A least-squares refit may follow.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import linalg

from vsr_cli.arrays import Array, as_float
from vsr_cli.solvers.forward_backward import estimate_operator_norm
from vsr_cli.solvers.proximal import project_balls, project_simplex
from vsr_cli.solvers.stochastic_admm import run_stochastic_admm
from vsr_cli.training.csc.regression import Regression

_ADMM_STEPS = 150
_MIN_CURVATURE = 1e-6
_RIDGE = 1e-3  # of the median of the Gram matrix's diagonal

_Gradient = Callable[[Array], Array]


def _estimate_lipschitz(gradient: _Gradient, start: Array, rng: np.random.Generator) -> float:
    """Estimate the Lipschitz constant of a quadratic's gradient, which is the norm of its Hessian."""
    at_zero = gradient(0 * start)
    step = np.float32(np.abs(at_zero).max() + 1)  # large, so that the difference stands clear of rounding

    def apply_hessian(direction: Array) -> Array:
        """Multiply a direction by the Hessian, as a difference of two gradients."""
        product: Array = (gradient(step * direction) - at_zero) / step + _MIN_CURVATURE * direction
        return product

    return estimate_operator_norm(apply_hessian, as_float(rng.normal(size=start.shape)))


def _minimise(
    gradients: Sequence[_Gradient], project: Callable[[Array], Array], start: Array, rng: np.random.Generator
) -> Array:
    """Minimise a sum of quadratics by SA-ADMM, within the set that `project` projects onto."""
    lipschitz = max(_estimate_lipschitz(gradient, start, rng) for gradient in gradients)
    return run_stochastic_admm(gradients, project, start, lipschitz, _ADMM_STEPS, rng)


def update_low_filters(batches: Sequence[Regression], taps: Array, rng: np.random.Generator) -> Array:
    """Return better low-resolution filters, each within the unit ball (equation 11)."""
    gradients = [batch.gradient for batch in batches]
    return _minimise(gradients, partial(project_balls, radius=1), taps, rng)


def apply_mapping(mapping: Array, high: Array) -> Array:
    """Mix the high-resolution filters by the mapping, into one output filter for each feature map."""
    return as_float(np.tensordot(mapping, high, axes=1))


def update_high_filters(
    batches: Sequence[Regression], mapping: Array, high: Array, radius: float, rng: np.random.Generator
) -> Array:
    """Return better high-resolution filters for a fixed mapping, each within a ball of `radius`.

    This is equation 11, with the feature maps mixed by the mapping.
    """

    def gradient(batch: Regression, taps: Array) -> Array:
        """Return one batch's gradient in the high-resolution filters."""
        output_gradient = batch.gradient(apply_mapping(mapping, taps))
        return apply_mapping(mapping.T, output_gradient)

    gradients = [partial(gradient, batch) for batch in batches]
    return _minimise(gradients, partial(project_balls, radius=radius), high, rng)


def update_mapping(batches: Sequence[Regression], mapping: Array, high: Array, rng: np.random.Generator) -> Array:
    """Return a better mapping for fixed high-resolution filters, on the simplex (equation 17)."""

    def gradient(batch: Regression, candidate: Array) -> Array:
        """Return one batch's gradient in the mapping."""
        output_gradient = batch.gradient(apply_mapping(candidate, high))
        return as_float(np.tensordot(output_gradient, high, axes=((1, 2), (1, 2))))

    gradients = [partial(gradient, batch) for batch in batches]
    return _minimise(gradients, project_simplex, mapping, rng)


def refit(regression: Regression, taps: Array) -> Array:
    """Fit the filters by least squares. A ridge keeps them near `taps` where the data say little."""
    gram = regression.gram.astype(np.float64)
    gram[np.diag_indices_from(gram)] += _RIDGE * np.median(gram.diagonal()) + 1
    gradient = regression.gradient(taps).reshape(len(gram), -1)
    step = linalg.solve(gram, gradient, overwrite_a=True, assume_a="sym")
    return as_float(taps - step.reshape(taps.shape))
