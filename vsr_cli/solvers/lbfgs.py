"""Limited-memory BFGS in float32. SciPy's works in float64, and its sums vary with the number of threads."""

from collections import deque
from collections.abc import Callable

from vsr_cli.arrays import Array
from vsr_cli.solvers.vectors import add_scaled, dot

Objective = Callable[[Array], tuple[float, Array]]
"""Returns a value and its gradient."""

_SUFFICIENT_DECREASE, _CURVATURE, _TRIALS = 1e-4, 0.9, 12


def _wolfe_search(
    objective: Objective, x: Array, value: float, slope: float, direction: Array
) -> tuple[Array, float, Array] | None:
    """Find a point along a descent direction that meets the strong Wolfe conditions."""
    short, short_slope, long, step = 0.0, slope, float("inf"), 1.0
    for _ in range(_TRIALS):
        point = x.copy()
        add_scaled(point, direction, step)
        new_value, gradient = objective(point)
        new_slope = dot(gradient, direction)
        decreased = new_value <= value + _SUFFICIENT_DECREASE * step * slope
        if decreased and abs(new_slope) <= -_CURVATURE * slope:
            return point, new_value, gradient
        # Where the slope would vanish if it were linear, as it is for a quadratic.
        secant = short + (step - short) * short_slope / (short_slope - new_slope) if new_slope > short_slope else -1
        if decreased and new_slope < 0:
            short, short_slope = step, new_slope
        else:
            long = step
        step = secant if short < secant < long else min(4 * step, (short + long) / 2)
    return None


class Lbfgs:
    """Remembers curvature between calls, which helps when the objectives differ only in a linear term."""

    def __init__(self, memory: int = 5) -> None:
        self._history: deque[tuple[Array, Array, float]] = deque(maxlen=memory)

    def _direction(self, gradient: Array) -> Array:
        direction, shares = -gradient, []
        for move, change, curvature in reversed(self._history):
            shares.append(dot(move, direction) / curvature)
            add_scaled(direction, change, -shares[-1])
        if self._history:
            _, change, curvature = self._history[-1]
            direction *= curvature / dot(change, change)
        for (move, change, curvature), share in zip(self._history, reversed(shares), strict=True):
            add_scaled(direction, move, share - dot(change, direction) / curvature)
        return direction

    def minimise(self, objective: Objective, start: Array, steps: int) -> Array:
        x = start
        value, gradient = objective(x)
        for _ in range(steps):
            direction = self._direction(gradient)
            slope = dot(gradient, direction)
            if slope >= 0 or not (found := _wolfe_search(objective, x, value, slope, direction)):
                break
            move, change = found[0] - x, found[2] - gradient
            if (curvature := dot(move, change)) > 0:
                self._history.append((move, change, curvature))
            x, value, gradient = found
        return x
