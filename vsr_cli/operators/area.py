"""Rectangles of a picture: the part within black bars, and the part with most detail."""

from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_float

_BLACK = 28  # studio black, with room for noise
_SMALLEST_SIDE = 16


@dataclass(frozen=True)
class Area:
    left: int
    top: int
    width: int
    height: int

    @property
    def shape(self) -> Shape:
        return self.height, self.width

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)

    def of(self, frame: AnyArray) -> AnyArray:
        return np.ascontiguousarray(frame[self.slices])

    def enlarged(self, factor: int) -> "Area":
        return Area(self.left * factor, self.top * factor, self.width * factor, self.height * factor)


def detail(plane: Array) -> Array:
    """Return how busy each pixel is. The root keeps a caption's hard edges from outweighing texture."""
    return as_float(np.sqrt(np.abs(cv2.Laplacian(plane, -1, ksize=3))))


def busiest_area(details: Array, shape: Shape, step: int = 1) -> Area:
    """Return the area of at most this shape that holds most detail. Its corner lies on a multiple of `step`."""
    rows, columns = (min(wanted, side) for wanted, side in zip(shape, details.shape, strict=True))
    sums = cv2.integral(details, sdepth=cv2.CV_64F)
    totals = (sums[rows:, columns:] - sums[:-rows, columns:] - sums[rows:, :-columns] + sums[:-rows, :-columns])[
        ::step, ::step
    ]
    top, left = divmod(int(totals.argmax()), totals.shape[1])
    return Area(left * step, top * step, columns, rows)


def _lit_span(brightness: Array, inset: int) -> slice:
    lit = np.flatnonzero(brightness > _BLACK)
    if len(lit) == 0:
        return slice(None)
    start, stop = lit[0] + inset * (lit[0] > 0), lit[-1] + 1 - inset * (lit[-1] + 1 < len(brightness))
    return slice(int(start), int(stop)) if stop - start >= _SMALLEST_SIDE else slice(None)


def active_area(frames: Array, inset: int = 2) -> tuple[slice, slice]:
    """Return the rows and columns of the picture, less `inset` pixels beside each bar. A dark frame is kept whole."""
    average = frames.mean(axis=0)
    rows, columns = (np.quantile(average, 0.98, axis=axis) for axis in (1, 0))
    return _lit_span(rows, inset), _lit_span(columns, inset)
