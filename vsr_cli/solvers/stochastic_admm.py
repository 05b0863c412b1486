"""Stochastic average ADMM (Zhong and Kwok), for  min mean_k f_k(x)  over a convex set."""

from collections.abc import Callable, Sequence

import numpy as np

from vsr_cli.arrays import Array, as_float

_PENALTY_SHARE = 0.1  # rho, as a share of the Lipschitz constant


def run_stochastic_admm(
    gradients: Sequence[Callable[[Array], Array]],
    project: Callable[[Array], Array],
    start: Array,
    lipschitz: float,
    steps: int,
    rng: np.random.Generator,
) -> Array:
    """Minimise the mean of several terms over a convex set, and return a point of the set.

    `project` returns the set's nearest point. A step computes one random term's gradient anew, and remembers the
    others'.
    """
    penalty = _PENALTY_SHARE * lipschitz
    x = start
    projected = project(start)
    dual = np.zeros_like(start)
    goals = as_float([lipschitz * x - gradient(x) for gradient in gradients])
    for term in rng.integers(len(gradients), size=steps):
        goals[term] = lipschitz * x - gradients[term](x)
        x = as_float((goals.mean(axis=0) + penalty * (projected - dual)) / (lipschitz + penalty))
        projected = project(x + dual)
        dual += x - projected
    return projected
