"""Find the black bars that last a whole clip, for `--crop auto`.

What this finds is cut off for good, so one caption in one frame keeps its lines. `operators.area.find_active_area` has
another job: it only keeps bars out of an estimate, and goes by the mean frame.
"""

from collections.abc import Iterable

import numpy as np

from vsr_cli.arrays import AnyArray, Array
from vsr_cli.operators.area import Area
from vsr_cli.picture.frame import Frame
from vsr_cli.scan.borders import BorderFinder

_SMALLEST_SIDE = 16
_LONGEST_BLANK = 3000  # frames that are read in search of a picture
_STUDIO_BLACK = 16
# A line has picture if its mean is this far above black, or if this share of its pixels is bright.
_DIM_LEVEL = 5
_BRIGHT_LEVEL = 48
_BRIGHT_SHARE = 0.01


def _find_lit_lines(above_black: Array, axis: int) -> AnyArray:
    """Say for each row or column whether it has picture. A caption counts; noise and a codec's ringing do not."""
    is_dim = above_black.mean(axis) > _DIM_LEVEL
    has_bright_pixels = (above_black > _BRIGHT_LEVEL).mean(axis) > _BRIGHT_SHARE
    return np.asarray(is_dim | has_bright_pixels)


def _find_extent(is_lit: AnyArray) -> tuple[int, int]:
    """Return the first line with picture, and the number of lines to keep.

    Beside a bar, they are rounded inwards to whole chroma samples. If too little would be left, all lines are kept.
    """
    lit = np.flatnonzero(is_lit).tolist()
    if not lit:
        return 0, len(is_lit)
    start = lit[0] + lit[0] % 2
    stop = lit[-1] + 1
    if stop < len(is_lit):
        stop -= stop % 2
    if stop - start < _SMALLEST_SIDE:
        return 0, len(is_lit)
    return start, stop - start


def find_area_within_bars(frames: Iterable[Frame], shown: Area, finds_borders: bool) -> Area:
    """Return the part of `shown` in which any frame has picture, counted from its corner.

    With `finds_borders`, a tape's borders are left out too. Reading stops once no bar is left.
    """
    lit_rows = np.zeros(shown.height, bool)
    lit_columns = np.zeros(shown.width, bool)
    borders = BorderFinder()
    for count, frame in enumerate(frames):
        black = 0 if frame.format.colour.full_range else _STUDIO_BLACK
        above_black = shown.crop(frame.luma()) - black
        lit_rows |= _find_lit_lines(above_black, 1)
        lit_columns |= _find_lit_lines(above_black, 0)
        borders.add(above_black)
        has_no_bars = lit_rows[0] and lit_rows[-1] and lit_columns[0] and lit_columns[-1]
        if has_no_bars and (borders.has_enough or count >= _LONGEST_BLANK):
            break
    top, height = _find_extent(lit_rows)
    left, width = _find_extent(lit_columns)
    area = Area(left, top, width, height)
    return borders.trim(area) if finds_borders else area
