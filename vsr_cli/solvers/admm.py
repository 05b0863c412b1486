"""The alternating direction method of multipliers (ADMM), for min f(x) + sum_i g_i(A_i x)."""

from collections.abc import Callable, Sequence

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.operators.linear import LinearOperator
from vsr_cli.solvers.vectors import dot


class Split:
    """One term g(A x) of an ADMM problem, with its copy z of A x and its scaled dual u.

    Both carry over between calls to `admm`. `proximal(v, step)` returns argmin_z step * g(z) + |z - v|^2 / 2.
    """

    def __init__(
        self, operator: LinearOperator, proximal: Callable[[Array, float], Array], penalty: float, start: Array
    ) -> None:
        self.operator = operator
        self.penalty = penalty
        self._proximal = proximal
        self._copy = operator.forward(start).copy()
        self._dual = np.zeros_like(self._copy)

    @property
    def goal(self) -> Array:
        """The value z - u, towards which the next x-step pulls A x."""
        return self._copy - self._dual

    def compute_coupling(self, x: Array) -> tuple[float, Array]:
        """Return the cost that ties x to this term, penalty * |A x - goal|^2 / 2, and its gradient."""
        gap = self.operator.forward(x) - self.goal
        cost = self.penalty * dot(gap, gap) / 2
        gradient = self.operator.adjoint(gap * np.float32(self.penalty))
        return cost, gradient

    def update(self, x: Array) -> None:
        """Update the copy and the dual for a new x."""
        shifted = self.operator.forward(x) + self._dual
        self._copy = self._proximal(shifted, 1 / self.penalty)
        self._dual = shifted - self._copy


def run_admm(x_step: Callable[[Array], Array], splits: Sequence[Split], start: Array, iterations: int) -> Array:
    """Run ADMM for a fixed number of iterations, and return x.

    `x_step(previous)` minimises f plus every split's coupling, and need not do so exactly.
    """
    x = start
    for _ in range(iterations):
        for split in splits:
            split.update(x)
        x = x_step(x)
    return x
