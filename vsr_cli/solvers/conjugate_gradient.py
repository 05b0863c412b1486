"""Conjugate gradients."""

from collections.abc import Callable

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.parallel import parallel_map
from vsr_cli.solvers.vectors import add_scaled, dot


def conjugate_gradient(
    multiply: Callable[[Array, Array], None], right_side: Array, solution: Array, steps: int, tolerance: float = 0
) -> int:
    """Solve A x = right_side for a positive semidefinite A, improving `solution` in place. Return the steps taken.

    `multiply(x, out)` writes A x. Slices along the first axis are worked on in parallel.
    It stops early once a step's root-mean-square length falls below `tolerance`.
    """
    slices = range(len(solution))
    product = np.empty_like(solution)
    multiply(solution, product)
    residual = right_side - product
    direction = residual.copy()
    energy = direction_energy = dot(residual, residual)

    def advance(index: int) -> float:
        add_scaled(solution[index], direction[index], length)
        add_scaled(residual[index], product[index], -length)
        return dot(residual[index], residual[index])

    def turn(index: int) -> None:
        add_scaled(direction[index], residual[index], 1, keep=momentum)

    for step in range(steps):
        multiply(direction, product)
        curvature = sum(parallel_map(lambda index: dot(direction[index], product[index]), slices))
        if curvature <= 0 or energy <= 0:
            return step
        length = energy / curvature
        previous, energy = energy, sum(parallel_map(advance, slices))
        if length**2 * direction_energy < tolerance**2 * solution.size:
            return step + 1
        momentum = energy / previous
        direction_energy = energy + momentum**2 * direction_energy
        parallel_map(turn, slices)
    return steps
