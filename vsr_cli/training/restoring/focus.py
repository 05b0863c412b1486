"""Find which parts of a picture are plain, out of focus or sharp."""

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray
from vsr_cli.training.restoring.material import Bytes

CELL = 32
"""The side of a cell of the map, in pixels."""

PLAIN = 0
SOFT = 1
SHARP = 2

MIN_COARSE_RMS = 1.0
"""A cell with less coarse detail than this, in levels, is plain."""

MIN_FINE_SHARE = 0.6
"""A cell is sharp if its fine detail is at least this share of its coarse detail."""


def map_focus(lumas: AnyArray) -> Bytes:
    """Class each cell of some frames' luma as `PLAIN`, `SOFT` or `SHARP`. It is sharp only if it is in most frames."""
    classes = np.sort([_class_cells(luma) for luma in lumas], axis=0)
    return np.asarray(classes[(len(classes) - 1) // 2], np.uint8)


def _class_cells(luma: AnyArray) -> AnyArray:
    plane = luma.astype(np.float32)
    smooth = cv2.GaussianBlur(plane, (0, 0), 1.0)
    smoother = cv2.GaussianBlur(plane, (0, 0), 2.5)
    fine = _measure_cells(plane - smooth)
    coarse = _measure_cells(smooth - smoother)
    classes = np.where(fine >= MIN_FINE_SHARE * coarse, SHARP, SOFT)
    classes[coarse < MIN_COARSE_RMS] = PLAIN
    return classes


def _measure_cells(detail: AnyArray) -> AnyArray:
    """Return the rms of each cell."""
    rows = -(-detail.shape[0] // CELL)
    columns = -(-detail.shape[1] // CELL)
    return np.sqrt(cv2.resize(detail * detail, (columns, rows), interpolation=cv2.INTER_AREA))
