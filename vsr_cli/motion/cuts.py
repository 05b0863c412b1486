"""Find where one frame does not continue the last: a cut, a flash, or motion too wild to follow."""

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.motion.flow import estimate_flow
from vsr_cli.operators.area import find_active_area
from vsr_cli.operators.filters import band_pass

_THUMBNAIL_PIXELS = 128 * 96
_FLASH_LEVELS = 24
_MISMATCH_AT_A_CUT = 0.42
_DETAIL_BAND = (0.7, 3)  # Gaussian widths
_DETAIL_FLOOR = 1.0  # levels; keeps noise on a blank picture from looking like change


def make_thumbnail(frame: Array) -> Array:
    """Make the small copy of a frame that `is_cut` compares."""
    rows, columns = frame.shape
    factor = min(1, (_THUMBNAIL_PIXELS / frame.size) ** 0.5)
    size = (max(round(columns * factor), 1), max(round(rows * factor), 1))
    return as_float(cv2.resize(frame, size, interpolation=cv2.INTER_AREA))


def measure_mismatch(first: Array, second: Array, where: AnyArray | bool = True) -> float:
    """Measure how much two aligned pictures differ in their detail: 0 if they share all of it, about 0.7 if none."""
    first_detail = band_pass(first, *_DETAIL_BAND)
    second_detail = band_pass(second, *_DETAIL_BAND)
    difference = np.abs(first_detail - second_detail).mean(where=where)
    total = np.abs(first_detail).mean(where=where) + np.abs(second_detail).mean(where=where)
    return float(difference / (total + _DETAIL_FLOOR))


def _measure_mismatch_after_motion(before: Array, after: Array) -> float:
    """Measure the mismatch that remains between two thumbnails when optical flow has aligned them."""
    from vsr_cli.operators.warp import Warp  # it loads Numba, which an RGB model does without

    aligned = Warp(estimate_flow(before, after)).forward(after)
    return measure_mismatch(before, aligned)


def is_cut(before: Array, after: Array) -> bool:
    """Say whether a new scene begins between two thumbnails."""
    rows, columns = find_active_area(np.stack([before, after]))
    before = as_float(before[rows, columns])
    after = as_float(after[rows, columns])
    if abs(before.mean() - after.mean()) > _FLASH_LEVELS:
        return True
    # Most pairs agree well enough as they are, which spares the search for motion.
    if measure_mismatch(before, after) > _MISMATCH_AT_A_CUT:
        return _measure_mismatch_after_motion(before, after) > _MISMATCH_AT_A_CUT
    return False
