"""Undo matches that slipped by a period of a repeating pattern, such as windows, a fence or a striped shirt.

Aliasing can make the wrong period the closer match, so a search by itself cannot tell.
"""

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.operators.filters import smooth

_CELLS_ACROSS = 10
_SMALLEST_CELL = 24  # pixels a side
_MEDIAN_CELLS = 5  # a side of the square whose median is the surrounding motion
_STEP = 3  # pixels between those compared
_PATCH = (5, 5)  # how many of those are compared together
_SOFTENING_SIGMA = 0.7
_DETAIL_WINDOW = (9, 9)  # detail is the difference from the mean of this many pixels
_LEAST_SLIP = 1.5  # pixels
_ALIASED_SHARE = 0.3  # of the detail's energy, by which the right match may seem the worse


def _estimate_surrounding_flow(flow: Array) -> Array:
    """Return the median motion around each cell of a coarse grid."""
    _, rows, columns = flow.shape
    cell = max((rows * columns) ** 0.5 / _CELLS_ACROSS, _SMALLEST_CELL)
    grid_size = (int(columns / cell) + 1, int(rows / cell) + 1)
    medians = []
    for component in flow:
        samples = cv2.resize(component, grid_size, interpolation=cv2.INTER_NEAREST_EXACT)
        medians.append(cv2.medianBlur(samples, _MEDIAN_CELLS))
    return as_float(medians)


def _measure_patch_error(first: AnyArray, second: AnyArray) -> AnyArray:
    """Return the mean squared difference in the patch around each sample."""
    return np.asarray(cv2.blur(np.square(first - second), _PATCH))


def _sample_along(plane: Array, flow: Array) -> AnyArray:
    """Sample a plane along a flow that is given at every `_STEP`th pixel."""
    x, y = _STEP * np.indices(flow.shape[1:], np.float32)[::-1] + flow
    return cv2.remap(plane, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _find_equal_matches(frame: Array, next_frame: Array, flow: Array, alternative: Array) -> AnyArray:
    """Return a mask of where the alternative flow aligns the frames about as well as `flow` does, or better.

    Both flows, and the mask, hold every `_STEP`th pixel.
    """
    soft = smooth(frame, _SOFTENING_SIGMA)
    next_soft = smooth(next_frame, _SOFTENING_SIGMA)
    samples = soft[::_STEP, ::_STEP]
    local_means = cv2.blur(soft, _DETAIL_WINDOW)[::_STEP, ::_STEP]
    detail = _measure_patch_error(samples, local_means)
    error = _measure_patch_error(samples, _sample_along(next_soft, flow))
    alternative_error = _measure_patch_error(samples, _sample_along(next_soft, alternative))
    return alternative_error < error + _ALIASED_SHARE * detail


def correct_period_slips(frame: Array, next_frame: Array, flow: Array) -> None:
    """Correct a flow in place where it has matched the wrong period of a repeating pattern.

    It takes the surrounding motion wherever that differs, and yet matches about as well.
    """
    cell_flow = _estimate_surrounding_flow(flow)
    local = as_float(flow[:, ::_STEP, ::_STEP])
    _, rows, columns = local.shape
    surrounding = as_float([cv2.resize(component, (columns, rows)) for component in cell_flow])
    differs = np.square(local - surrounding).sum(axis=0) > _LEAST_SLIP**2
    if not differs.any():
        return
    has_slipped = differs & _find_equal_matches(frame, next_frame, local, surrounding)
    size = frame.shape[::-1]
    mask = cv2.resize(has_slipped.view(np.uint8), size, interpolation=cv2.INTER_NEAREST)
    for component, cell_component in zip(flow, cell_flow, strict=True):
        cv2.copyTo(cv2.resize(cell_component, size), mask, component)
