"""Find a tape's borders, which are dim and noisy but not black, and the torn rows where its heads switch."""

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.operators.area import Area

_FRAMES = 50  # with a picture, which are enough to tell by
_LEAST_SPREAD = 6.0  # levels, for a frame to have a picture
_SMALLEST_SIDE = 96
_BORDER_SHARE = 0.05  # of a side, at most
_RAMP = 8  # pixels, over which a border's soft edge rises
_DIM_SHARE = 0.4  # of the picture beside it, which a border's level stays under
_RISEN_SHARE = 0.85
_LEAST_PICTURE = 15.0  # levels above black, beside which a border can be told
_BRIGHT_LEVEL = 48
_BRIGHT_SHARE = 0.05  # of a line's pixels, from which on it has picture or a caption
_TORN_SHARE = 0.035  # of the height, at most
_TEAR_LIKENESS = 0.55  # of the usual likeness of rows
_LEAST_LIKENESS = 0.5
_LEAST_DETAIL_SHARE = 0.25


def _measure_border(levels: AnyArray, bright_shares: AnyArray) -> int:
    """Return how many lines belong to a border, given the figures of all lines from that side inwards."""
    deepest = round(_BORDER_SHARE * len(levels))
    rise = int(np.argmax(levels[_RAMP // 2 : deepest + _RAMP // 2] - levels[:deepest]))
    picture = float(np.median(levels[rise + _RAMP : rise + 2 * _RAMP]))
    if picture < _LEAST_PICTURE or levels[: rise + 1].max() > _DIM_SHARE * picture:
        return 0
    if (bright_shares[: max(rise - 1, 1)] > _BRIGHT_SHARE).any():
        return 0
    has_risen = levels[rise : rise + _RAMP + 1] >= _RISEN_SHARE * picture
    return rise + int(np.argmax(has_risen)) if has_risen.any() else 0


def _narrow_span(start: int, length: int, side: int, before: int, after: int) -> tuple[int, int]:
    """Return the start and the length of a span less the borders of its side, rounded to whole chroma samples."""
    stop = min(start + length, (side - after) // 2 * 2) if after else start + length
    start = max(start, before + before % 2)
    return start, stop - start


class BorderFinder:
    """Gathers the figures of the lines of a clip's first frames with a picture."""

    def __init__(self) -> None:
        self._levels: list[list[AnyArray]] = []
        self._bright_shares: list[list[AnyArray]] = []
        self._products: list[AnyArray] = []

    @property
    def has_enough(self) -> bool:
        """Whether more frames would add nothing."""
        return len(self._levels) >= _FRAMES

    def add(self, above_black: Array) -> None:
        """Take in a frame's luma."""
        rows, columns = above_black.shape
        if (
            self.has_enough
            or above_black[rows // 8 : rows - rows // 8, columns // 8 : columns - columns // 8].std() < _LEAST_SPREAD
        ):
            return
        self._levels.append([above_black.mean(axis) for axis in (1, 0)])
        self._bright_shares.append([(above_black > _BRIGHT_LEVEL).mean(axis) for axis in (1, 0)])
        # A row is compared with the one two above it, which is of the same field.
        slopes = np.diff(as_float(cv2.blur(above_black, (5, 1)))[:, columns // 10 : -columns // 10 : 2], axis=1)
        self._products.append(
            np.stack(
                [(slopes[2:] * slopes[:-2]).mean(1), np.square(slopes[2:]).mean(1), np.square(slopes[:-2]).mean(1)]
            )
        )

    def _count_torn_rows(self, height: int) -> int:
        """Count the rows from the bottom up to the highest that has detail, but does not continue those above it."""
        product, energy, energy_above = np.mean(self._products, axis=0)[:, ::-1]
        likeness = product / np.sqrt(energy * energy_above + 1e-6)
        deepest = round(_TORN_SHARE * height)
        usual = slice(deepest, 4 * deepest)
        has_detail = np.minimum(energy, energy_above) > _LEAST_DETAIL_SHARE * np.median(energy[usual])
        usual_likeness = np.median(likeness[usual])
        is_tear = (has_detail & (likeness < _TEAR_LIKENESS * usual_likeness))[:deepest]
        return int(np.flatnonzero(is_tear)[-1]) + 1 if is_tear.any() and usual_likeness > _LEAST_LIKENESS else 0

    def _measure_borders(self, axis: int) -> tuple[int, int]:
        """Return the borders' depths before and after the picture: of rows for axis 0, and of columns for 1."""
        levels = np.mean([frame[axis] for frame in self._levels], axis=0)
        shares = np.max([frame[axis] for frame in self._bright_shares], axis=0)
        return _measure_border(levels, shares), _measure_border(levels[::-1], shares[::-1])

    def trim(self, area: Area) -> Area:
        """Return an area of the frames less any borders that reach into it.

        Every tape has a border at a side. Without one, dim or odd rows are taken for picture.
        """
        if not self._levels:
            return area
        rows, columns = map(len, self._levels[0])
        if min(rows, columns) < _SMALLEST_SIDE or not any(self._measure_borders(1)):
            return area
        above, below = self._measure_borders(0)
        top, height = _narrow_span(area.top, area.height, rows, above, max(below, self._count_torn_rows(rows)))
        left, width = _narrow_span(area.left, area.width, columns, *self._measure_borders(1))
        return Area(left, top, width, height) if min(width, height) >= _SMALLEST_SIDE // 2 else area
