"""The alternating direction method of multipliers, for min f(x) + sum_i g_i(A_i x)."""

from collections.abc import Callable, Sequence

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.operators.linear import LinearOperator
from vsr_cli.solvers.vectors import dot


class Split:
    """One term g(A x), with its copy z of A x and its scaled dual u, which carry over between calls to `admm`.

    `proximal(v, step)` returns argmin_z step * g(z) + |z - v|^2 / 2.
    """

    def __init__(
        self, operator: LinearOperator, proximal: Callable[[Array, float], Array], penalty: float, start: Array
    ) -> None:
        self.operator, self.penalty, self._proximal = operator, penalty, proximal
        self._copy = operator.forward(start).copy()
        self._dual = np.zeros_like(self._copy)

    @property
    def goal(self) -> Array:
        """What the next x-step pulls A x towards."""
        return self._copy - self._dual

    def coupling(self, x: Array) -> tuple[float, Array]:
        """Return penalty * |A x - goal|^2 / 2 and its gradient."""
        gap = self.operator.forward(x) - self.goal
        return self.penalty * dot(gap, gap) / 2, self.operator.adjoint(gap * np.float32(self.penalty))

    def update(self, x: Array) -> None:
        shifted = self.operator.forward(x) + self._dual
        self._copy = self._proximal(shifted, 1 / self.penalty)
        self._dual = shifted - self._copy


def admm(x_step: Callable[[Array], Array], splits: Sequence[Split], start: Array, iterations: int) -> Array:
    """Return x. `x_step(previous)` minimises f plus every split's coupling, and need not do so exactly."""
    x = start
    for _ in range(iterations):
        for split in splits:
            split.update(x)
        x = x_step(x)
    return x
