"""The slow course of some figures over the frames of a scene, against which flicker and shake stand out."""

import numpy as np

from vsr_cli.arrays import AnyArray

_SLOPE_DAMPING = 1e-3  # so that a single frame has a level line


def weigh_by_distance(count: int, middle: int, reach: int) -> AnyArray:
    """Return a weight for each of some frames, which falls smoothly to zero just past `reach` from one of them."""
    distances = np.abs(np.arange(count) - middle) / (reach + 1)
    weights: AnyArray = np.square(1 - distances**3)
    return weights


def fit_line(values: AnyArray, weights: AnyArray, middle: int) -> tuple[AnyArray, AnyArray]:
    """Fit a straight line in time to each column of values. Return its value at frame `middle`, and its slope.

    A line, unlike a mean, follows a steady fade or pan to the very end of a scene.
    """
    design = np.stack([np.ones(len(values)), np.arange(len(values)) - middle])
    normal = (design * weights) @ design.T + np.diag([0, _SLOPE_DAMPING])
    level, slope = np.linalg.solve(normal, (design * weights) @ values)
    return level, slope
