"""Crop away black bars."""

import numpy as np

from vsr_cli.arrays import Array

_BLACK = 28  # studio black, with room for noise
_SMALLEST_SIDE = 16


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
