"""Measure how far apart in time the four fields of two consecutive frames look.

Each field is reduced to a thumbnail on one shared lattice. Two fields of one moment then differ only by the picture's
finest vertical detail, and two of different moments by their motion as well.
"""

import math
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.picture.frame import Frame

_THUMBNAIL_WIDTH, _BLOCK = 200, 8
_SIGMA = 3  # rows; less would let through the detail that aliases in a field, which swamps slow motion
_QUIET, _QUIET_FOR_STEP = 1.5, 0.02  # squared levels of change that noise makes, and a codec for each squared step
_BLOCKS_FOR_HALF_TRUST, _DETAIL_SHARE, _DOUBLED_AND_EVEN = 1.5, 0.25, (0.15, 0.45)


@dataclass(frozen=True)
class Distances:
    """Squared differences between fields, as shares of the larger one between fields of like parity.

    `within` is for the earlier frame and the later; `across` from the earlier's bottom to the later's top, and from
    its top to the later's bottom; `like` for the tops and the bottoms. `change` is `like` in squared levels.
    `trust` runs from 0, where nothing moves, to 1.
    """

    within: tuple[float, float] = (0, 0)
    across: tuple[float, float] = (0, 0)
    like: tuple[float, float] = (0, 0)
    change: tuple[float, float] = (0, 0)
    trust: float = 0


@cache
def _taps(sigma: float) -> Array:
    """Return one Gaussian about an even row, as the top field's rows sample it and as the bottom's do."""
    reach = math.ceil(2 * sigma)
    bells = np.exp(-0.5 * np.square((2 * np.arange(-reach, reach + 1) + np.array([[0], [1]])) / sigma))
    return as_float(bells / bells.sum(axis=1, keepdims=True))


def _narrowed(frame: Frame) -> Array:
    """Return the stored luma with all of its rows, and few columns."""
    layout = frame.format.layout
    stored = frame.format.orientation.inverse.upright(frame.planes[layout.model == "rgb"])
    (rows, columns), factor = stored.shape, max(round(stored.shape[1] / _THUMBNAIL_WIDTH), 2)
    width, height = max(columns // factor, 1), rows // 4
    narrow = as_float(
        cv2.resize(stored[: 4 * height, : width * factor], (width, 4 * height), interpolation=cv2.INTER_AREA)
    )
    narrow *= np.float32(255 / layout.peak)
    return narrow


def _thumbnails(narrow: Array) -> tuple[Array, Array]:
    fields = (cv2.filter2D(narrow[parity::2], -1, taps[:, None]) for parity, taps in enumerate(_taps(_SIGMA)))
    top, bottom = (as_float(each[2:-2:2]) for each in fields)
    return top, bottom


def _by_block(one: Array, other: Array) -> Array:
    difference, size = one - other, [max(side // _BLOCK, 1) for side in one.shape[::-1]]
    return as_float(cv2.resize(difference * difference, size, interpolation=cv2.INTER_AREA)).ravel()


def _evenness(narrow: Array) -> Array:
    """Return by block how alike the steps down from even rows and from odd rows are, from 0 to 1.

    Where lines are doubled, as in pixel art, one field is the other moved by a row, which vertical motion mimics.
    """
    rows, size = narrow[3:-4], [max(side // _BLOCK, 1) for side in (narrow.shape[1], len(narrow) // 4 - 2)]
    steps = np.square(np.diff(rows, axis=0))
    even, odd = (cv2.resize(steps[parity::2], size, interpolation=cv2.INTER_AREA).ravel() + _QUIET for parity in (0, 1))
    return as_float(np.minimum(even, odd) / np.maximum(even, odd))


class FieldMeter:
    """Follows one clip, and compares each frame with the one before."""

    def __init__(self) -> None:
        self._before: tuple[Array, Array, Array, Array] | None = None

    def measure(self, frame: Frame) -> Distances:
        top, bottom = _thumbnails(narrow := _narrowed(frame))
        before, self._before = self._before, (top, bottom, within := _by_block(top, bottom), even := _evenness(narrow))
        if before is None:
            return Distances()
        old_top, old_bottom, old_within, old_even = before
        pairs = (old_bottom, top), (old_top, bottom), (old_top, top), (old_bottom, bottom)
        blocks = np.array([old_within, within, *(_by_block(*pair) for pair in pairs)], float)
        # The blocks that move most count alike, so that neither noise nor one of great contrast can decide.
        motion, quiet = blocks[4:].max(axis=0), _QUIET + _QUIET_FOR_STEP * (frame.quantiser_step or 0) ** 2
        focus = max(quiet, float(np.quantile(motion, 0.9)))
        clarity = np.square(motion / (motion + _DETAIL_SHARE * blocks[:4].min(axis=0) + 1e-9))  # stripes hide motion
        clarity *= np.interp(np.maximum(even, old_even), _DOUBLED_AND_EVEN, (0, 1))
        sums = (blocks * (clarity * motion**2 / (motion + focus) ** 3)).sum(axis=1)
        a, b, c, d, e, f = (sums / max(*sums[4:], 1e-30)).tolist()
        tops, bottoms = blocks[4:].mean(axis=1).tolist()
        moving = float(clarity @ np.power(motion / (motion + quiet / 3), 4))
        return Distances((a, b), (c, d), (e, f), (tops, bottoms), moving / (moving + _BLOCKS_FOR_HALF_TRUST))
