"""Forward-backward splitting, for min f(a) + weight * g(a) with a smooth f."""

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


def operator_norm(multiply: Callable[[Array], Array], start: Array) -> float:
    """Estimate, from above, the largest eigenvalue of a positive semidefinite map."""
    vector, length = start, math.sqrt(dot(start, start))
    for _ in range(_POWER_STEPS):
        vector = multiply(as_float(vector / np.float32(length)))
        length = math.sqrt(dot(vector, vector))
    return _NORM_MARGIN * length


@dataclass(frozen=True)
class Schedule:
    """The weight starts `halvings` doublings above its target, and halves on settling or after `stage_length` steps."""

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
    """Yield the iterates, until they settle at the target weight.

    `proximal(v, t)` returns argmin_a t * g(a) + |a - v|^2 / 2. If f's gradient has the Lipschitz constant beta,
    `step` must be below 2 / beta, and with FISTA's acceleration at most 1 / beta.
    """
    current, ahead, pace = start, start, 1.0
    for halvings in range(schedule.halvings, -1, -1):
        for _ in range(schedule.stage_length) if halvings else count():
            descended = gradient(ahead)
            add_scaled(descended, ahead, 1, keep=-step)
            previous, current = current, proximal(descended, step * schedule.weight * 2**halvings)
            yield current
            last_pace, pace = pace, (1 + math.sqrt(1 + 4 * pace**2)) / 2
            ahead = current + np.float32((last_pace - 1) / pace) * (current - previous) if accelerate else current
            if has_settled(previous, current, schedule.tolerance):
                break
