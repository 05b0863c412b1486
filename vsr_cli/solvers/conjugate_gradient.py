"""The conjugate gradient method, for linear systems."""

from collections.abc import Callable

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.parallel import parallel_map
from vsr_cli.solvers.vectors import add_scaled, dot


def solve_by_conjugate_gradients(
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
    residual_energy = dot(residual, residual)
    direction_energy = residual_energy

    def measure_curvature(index: int) -> float:
        """Return one slice's part of <direction, A direction>."""
        return dot(direction[index], product[index])

    def take_step(index: int) -> float:
        """Move one slice along the direction, and return the energy of its new residual."""
        add_scaled(solution[index], direction[index], step_length)
        add_scaled(residual[index], product[index], -step_length)
        return dot(residual[index], residual[index])

    def update_direction(index: int) -> None:
        """Set one slice of the next search direction."""
        add_scaled(direction[index], residual[index], 1, keep=momentum)

    for step in range(steps):
        multiply(direction, product)
        curvature = sum(parallel_map(measure_curvature, slices))
        if curvature <= 0 or residual_energy <= 0:
            return step
        step_length = residual_energy / curvature
        previous_energy = residual_energy
        residual_energy = sum(parallel_map(take_step, slices))
        if step_length**2 * direction_energy < tolerance**2 * solution.size:
            return step + 1
        momentum = residual_energy / previous_energy
        direction_energy = residual_energy + momentum**2 * direction_energy
        parallel_map(update_direction, slices)
    return steps
