"""Limited-memory BFGS in float32. SciPy's works in float64, and its sums vary with the number of threads."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from vsr_cli.arrays import Array
from vsr_cli.solvers.vectors import add_scaled, dot

Objective = Callable[[Array], tuple[float, Array]]
"""Returns a value and its gradient."""

_SUFFICIENT_DECREASE = 1e-4  # Wolfe's c1
_CURVATURE = 0.9  # Wolfe's c2
_MOST_TRIALS = 12
_LARGEST_GROWTH = 4  # of the step, from one trial to the next


class _Point(NamedTuple):
    """A position, with the objective's value and gradient there."""

    x: Array
    value: float
    gradient: Array


class _Correction(NamedTuple):
    """One remembered step: the change of position, the change of gradient, and their inner product."""

    move: Array
    gradient_change: Array
    curvature: float


def _search_line(objective: Objective, start: _Point, slope: float, direction: Array) -> _Point | None:
    """Find a point along a descent direction that meets the strong Wolfe conditions, or return None."""
    too_short = 0.0
    too_short_slope = slope
    too_long = math.inf
    step = 1.0
    for _ in range(_MOST_TRIALS):
        x = start.x.copy()
        add_scaled(x, direction, step)
        value, gradient = objective(x)
        new_slope = dot(gradient, direction)
        has_decreased = value <= start.value + _SUFFICIENT_DECREASE * step * slope
        if has_decreased and abs(new_slope) <= -_CURVATURE * slope:
            return _Point(x, value, gradient)
        secant_step = None
        if new_slope > too_short_slope:
            # Where the slope would vanish if it were linear, as it is for a quadratic.
            secant_step = too_short + (step - too_short) * too_short_slope / (too_short_slope - new_slope)
        if has_decreased and new_slope < 0:
            too_short = step
            too_short_slope = new_slope
        else:
            too_long = step
        if secant_step is not None and too_short < secant_step < too_long:
            step = secant_step
        else:
            step = min(_LARGEST_GROWTH * step, (too_short + too_long) / 2)
    return None


class Lbfgs:
    """An L-BFGS minimiser that remembers curvature between calls.

    That helps when the objectives differ only in a linear term.
    """

    def __init__(self, memory: int = 5) -> None:
        self._history: deque[_Correction] = deque(maxlen=memory)

    def _compute_direction(self, gradient: Array) -> Array:
        """Return the search direction, by the two-loop recursion over the remembered steps."""
        direction = -gradient
        shares = []
        for move, gradient_change, curvature in reversed(self._history):
            share = dot(move, direction) / curvature
            add_scaled(direction, gradient_change, -share)
            shares.append(share)
        if self._history:
            latest = self._history[-1]
            direction *= latest.curvature / dot(latest.gradient_change, latest.gradient_change)
        for (move, gradient_change, curvature), share in zip(self._history, reversed(shares), strict=True):
            add_scaled(direction, move, share - dot(gradient_change, direction) / curvature)
        return direction

    def _remember_step(self, old: _Point, new: _Point) -> None:
        """Add a step to the history, if the objective curves upwards along it."""
        move = new.x - old.x
        gradient_change = new.gradient - old.gradient
        curvature = dot(move, gradient_change)
        if curvature > 0:
            self._history.append(_Correction(move, gradient_change, curvature))

    def minimise(self, objective: Objective, start: Array, steps: int) -> Array:
        """Take at most `steps` steps downhill from `start`, and return the position reached."""
        point = _Point(start, *objective(start))
        for _ in range(steps):
            direction = self._compute_direction(point.gradient)
            slope = dot(point.gradient, direction)
            if slope >= 0:
                break
            next_point = _search_line(objective, point, slope, direction)
            if next_point is None:
                break
            self._remember_step(point, next_point)
            point = next_point
        return point.x
