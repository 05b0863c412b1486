"""Find the black bars that last a whole clip."""

from collections.abc import Iterable

import numpy as np

from vsr_cli.arrays import AnyArray, Array
from vsr_cli.operators.area import Area
from vsr_cli.picture.frame import Frame

_SMALLEST_SIDE = 16
_DIM, _BRIGHT, _BRIGHT_SHARE = 5, 48, 0.01  # levels above black: of a line's mean, or of a few of its pixels


def _lit_lines(above_black: Array, axis: int) -> AnyArray:
    """A caption in a bar lights it. Noise, and a codec's ringing, do not."""
    return np.asarray((above_black.mean(axis) > _DIM) | ((above_black > _BRIGHT).mean(axis) > _BRIGHT_SHARE))


def _extent(is_lit: AnyArray) -> tuple[int, int]:
    """Return the first line and their number. Beside a bar they are rounded inwards, to whole chroma samples."""
    lit = np.flatnonzero(is_lit).tolist() or [0, len(is_lit) - 1]
    start = lit[0] + lit[0] % 2
    stop = lit[-1] + 1 if lit[-1] + 1 == len(is_lit) else (lit[-1] + 1) // 2 * 2
    return (start, stop - start) if stop - start >= _SMALLEST_SIDE else (0, len(is_lit))


def area_within_bars(frames: Iterable[Frame], shown: Area) -> Area:
    """Return the part of `shown` in which any frame has picture. Reading stops once no bar is left."""
    rows, columns = (np.zeros(side, bool) for side in shown.shape)
    for frame in frames:
        above_black = shown.of(frame.luma()) - (0 if frame.format.colour.full_range else 16)
        rows, columns = rows | _lit_lines(above_black, 1), columns | _lit_lines(above_black, 0)
        if rows[0] and rows[-1] and columns[0] and columns[-1]:
            break
    (top, height), (left, width) = _extent(rows), _extent(columns)
    return Area(left, top, width, height)
