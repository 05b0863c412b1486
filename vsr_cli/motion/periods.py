"""Undo matches that slipped by a period of a repeating pattern, such as windows, a fence or a striped shirt.

Aliasing can make the wrong period the closer match, so a search by itself cannot tell.
"""

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.operators.filters import smooth

_CELLS_ACROSS, _SMALLEST_CELL = 10, 24  # the surrounding motion is the median over five by five cells
_STEP, _PATCH = 3, (5, 5)  # pixels between those compared, and how many are compared together
_SOFTENING, _DETAIL_REACH = 0.7, (9, 9)
_LEAST_SLIP = 1.5  # pixels
_ALIASED_SHARE = 0.3  # of the detail's energy, by which the right match may seem the worse


def _surrounding(flow: Array) -> Array:
    cell = max(flow[0].size ** 0.5 / _CELLS_ACROSS, _SMALLEST_CELL)
    grid = [int(side / cell) + 1 for side in flow.shape[:0:-1]]
    return as_float([cv2.medianBlur(cv2.resize(part, grid, interpolation=cv2.INTER_NEAREST_EXACT), 5) for part in flow])


def settle_periods(frame: Array, next_frame: Array, flow: Array) -> None:
    """Change the flow in place to its surroundings' wherever that differs, and yet matches about as well."""
    cells, own = _surrounding(flow), as_float(flow[:, ::_STEP, ::_STEP])
    around = as_float([cv2.resize(part, own.shape[:0:-1]) for part in cells])
    differs = np.square(own - around).sum(axis=0) > _LEAST_SLIP**2
    if not differs.any():
        return
    soft, there = (smooth(plane, _SOFTENING) for plane in (frame, next_frame))
    here, local_mean = (plane[::_STEP, ::_STEP] for plane in (soft, cv2.blur(soft, _DETAIL_REACH)))
    grid = _STEP * np.indices(here.shape, np.float32)[::-1]
    moved = (
        cv2.remap(there, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE) for x, y in (grid + own, grid + around)
    )
    own_error, error, detail = (cv2.blur(np.square(here - other), _PATCH) for other in (*moved, local_mean))
    slipped, size = differs & (error < own_error + _ALIASED_SHARE * detail), frame.shape[::-1]
    mask = cv2.resize(slipped.view(np.uint8), size, interpolation=cv2.INTER_NEAREST)
    for part, coarse in zip(flow, cells, strict=True):
        cv2.copyTo(cv2.resize(coarse, size), mask, part)
