"""Rectangles of a picture: the part within black bars, and the part with most detail."""

from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_float

_BLACK_LEVEL = 28  # studio black, with room for noise
_BRIGHTNESS_QUANTILE = 0.98  # of a row's or column's pixels, which stands for its brightness
_SMALLEST_SIDE = 16


@dataclass(frozen=True)
class Area:
    """A rectangle of a picture, in pixels."""

    left: int
    top: int
    width: int
    height: int

    @property
    def shape(self) -> Shape:
        return self.height, self.width

    @property
    def slices(self) -> tuple[slice, slice]:
        """The rows and columns that the area covers."""
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)

    def crop(self, frame: AnyArray) -> AnyArray:
        """Crop a frame to this area, and return a contiguous array."""
        return np.ascontiguousarray(frame[self.slices])

    def enlarge(self, factor: int) -> "Area":
        """Return the same area in a picture that is `factor` times as large."""
        return Area(self.left * factor, self.top * factor, self.width * factor, self.height * factor)


def measure_detail(plane: Array) -> Array:
    """Measure the amount of fine detail at each pixel.

    The square root keeps a caption's hard edges from outweighing texture.
    """
    return as_float(np.sqrt(np.abs(cv2.Laplacian(plane, -1, ksize=3))))


def find_busiest_area(details: Array, shape: Shape, step: int = 1) -> Area:
    """Find the area of at most this shape that holds most detail. Its corner lies on a multiple of `step`."""
    rows = min(shape[0], details.shape[0])
    columns = min(shape[1], details.shape[1])
    sums = cv2.integral(details, sdepth=cv2.CV_64F)
    totals = sums[rows:, columns:] - sums[:-rows, columns:] - sums[rows:, :-columns] + sums[:-rows, :-columns]
    candidates = totals[::step, ::step]
    top, left = divmod(int(candidates.argmax()), candidates.shape[1])
    return Area(left * step, top * step, columns, rows)


def _find_span_between_bars(brightness: Array, inset: int) -> slice:
    """Find the rows or columns between black bars, less `inset` beside each bar. If too few remain, keep all."""
    lit = np.flatnonzero(brightness > _BLACK_LEVEL)
    if len(lit) == 0:
        return slice(None)
    start = int(lit[0])
    stop = int(lit[-1]) + 1
    if start > 0:
        start += inset
    if stop < len(brightness):
        stop -= inset
    if stop - start < _SMALLEST_SIDE:
        return slice(None)
    return slice(start, stop)


def find_active_area(frames: Array, inset: int = 2) -> tuple[slice, slice]:
    """Find the rows and columns of the picture inside any black bars.

    `inset` pixels beside each bar are left out too. A dark frame is kept whole.
    """
    average = frames.mean(axis=0)
    row_brightness = np.quantile(average, _BRIGHTNESS_QUANTILE, axis=1)
    column_brightness = np.quantile(average, _BRIGHTNESS_QUANTILE, axis=0)
    return _find_span_between_bars(row_brightness, inset), _find_span_between_bars(column_brightness, inset)
