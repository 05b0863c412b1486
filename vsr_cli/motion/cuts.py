"""Find where one frame does not continue the last: a cut, a flash, or motion too wild to follow."""

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.motion.flow import estimate_flow
from vsr_cli.operators.area import active_area
from vsr_cli.operators.filters import smooth

_THUMBNAIL_PIXELS = 128 * 96
_FLASH_LEVELS = 24
_MISMATCH_AT_A_CUT = 0.42
_DETAIL_FLOOR = 1.0  # levels; keeps noise on a blank picture from looking like change


def thumbnail(frame: Array) -> Array:
    """Return the small copy of a frame that `is_cut` compares."""
    zoom = min(1, (_THUMBNAIL_PIXELS / frame.size) ** 0.5)
    size = [max(round(side * zoom), 1) for side in frame.shape[::-1]]
    return as_float(cv2.resize(frame, size, interpolation=cv2.INTER_AREA))


def unshared_detail(one: Array, other: Array, where: AnyArray | bool = True) -> float:
    """Return the share of two aligned pictures' detail that they do not share: 0 for none, about 0.7 for all."""
    first, second = (smooth(frame, 0.7) - smooth(frame, 3) for frame in (one, other))
    unshared, own, others = (np.abs(detail).mean(where=where) for detail in (first - second, first, second))
    return float(unshared / (own + others + _DETAIL_FLOOR))


def mismatch(before: Array, after: Array) -> float:
    """Return the share of two thumbnails' detail that motion cannot explain."""
    from vsr_cli.operators.warp import Warp  # it loads Numba, which an RGB model does without

    return unshared_detail(before, Warp(estimate_flow(before, after)).forward(after))


def is_cut(before: Array, after: Array) -> bool:
    """Say whether a new scene begins between two thumbnails."""
    rows, columns = active_area(np.stack([before, after]))
    before, after = as_float(before[rows, columns]), as_float(after[rows, columns])
    if abs(before.mean() - after.mean()) > _FLASH_LEVELS:
        return True
    # Most pairs agree well enough as they are, which spares the search for motion.
    return unshared_detail(before, after) > _MISMATCH_AT_A_CUT and mismatch(before, after) > _MISMATCH_AT_A_CUT
