"""Forward-backward splitting (ISTA and FISTA), for min f(a) + weight * g(a) with a smooth f."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.solvers.stopping import has_settled
from vsr_cli.solvers.vectors import add_scaled, dot

_POWER_STEPS = 6
_NORM_MARGIN = 1.1  # the power method approaches the norm from below


def estimate_operator_norm(multiply: Callable[[Array], Array], start: Array) -> float:
    """Estimate, from above, the largest eigenvalue of a positive semidefinite map."""
    vector = start
    length = math.sqrt(dot(vector, vector))
    for _ in range(_POWER_STEPS):
        vector = multiply(as_float(vector / np.float32(length)))
        length = math.sqrt(dot(vector, vector))
    return _NORM_MARGIN * length


@dataclass(frozen=True)
class Schedule:
    """How the penalty's weight is lowered, in stages, to its target `weight`.

    It starts `halvings` doublings above the target. It halves when the iterates settle to within `tolerance`, or
    after `stage_length` steps.
    """

    weight: float
    halvings: int = 0
    stage_length: int = 1
    tolerance: float = 0


def forward_backward(
    gradient: Callable[[Array], Array],
    proximal: Callable[[Array, float], Array],
    start: Array,
    step: float,
    schedule: Schedule,
    accelerate: bool,
) -> Iterator[Array]:
    """Alternate gradient and proximal steps, and yield each iterate until they settle at the target weight.

    `proximal(v, t)` returns argmin_a t * g(a) + |a - v|^2 / 2. If f's gradient has the Lipschitz constant beta,
    `step` must be below 2 / beta, and with FISTA's acceleration at most 1 / beta.
    """
    current = start
    extrapolated = start
    fista_t = 1.0
    for halvings in range(schedule.halvings, -1, -1):
        threshold = step * schedule.weight * 2**halvings
        stage_steps = range(schedule.stage_length) if halvings > 0 else count()
        for _ in stage_steps:
            descended = gradient(extrapolated)
            add_scaled(descended, extrapolated, 1, keep=-step)  # the gradient step, in the gradient's own array
            previous = current
            current = proximal(descended, threshold)
            yield current
            if accelerate:
                previous_t = fista_t
                fista_t = (1 + math.sqrt(1 + 4 * previous_t**2)) / 2
                extrapolated = current + np.float32((previous_t - 1) / fista_t) * (current - previous)
            else:
                extrapolated = current
            if has_settled(previous, current, schedule.tolerance):
                break
