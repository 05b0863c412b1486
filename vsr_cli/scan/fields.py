"""Measure how far apart in time the four fields of two consecutive frames look.

Each field is reduced to a thumbnail on one shared lattice. Two fields of one moment then differ only by the picture's
finest vertical detail, and two of different moments by their motion as well.
"""

import math
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.picture.frame import Frame

_THUMBNAIL_WIDTH = 200
_ROWS_PER_THUMBNAIL_ROW = 4
_BLOCK_SIDE = 8  # pixels of a thumbnail
_SIGMA = 3  # rows; less would let through the detail that aliases in a field, which swamps slow motion
_NOISE_CHANGE = 1.5  # the squared levels of change that noise makes
_CODEC_CHANGE = 0.02  # those that a codec makes, for each squared quantiser step
_STRONG_MOTION_QUANTILE = 0.9
_DETAIL_SHARE = 0.25  # the weight of a block's vertical detail against its motion
_DOUBLED_EVENNESS = 0.15  # up to this evenness, a block's lines are doubled and it does not count
_NORMAL_EVENNESS = 0.45  # from this on, it counts in full
_BLOCKS_FOR_HALF_TRUST = 1.5

# The rows in a table of differences. Pairs of a top and a bottom field come first, then the two of like parity.
_OPPOSITE_PARITY = slice(0, 4)
_LIKE_PARITY = slice(4, 6)


@dataclass(frozen=True)
class Distances:
    """How much the four fields of two consecutive frames differ, beside the motion, and how far to trust that.

    The squared differences are shares of the larger one between fields of like parity.

    - `within`: between the two fields of the earlier frame, and of the later.
    - `across`: from the earlier's bottom field to the later's top, and from its top to the later's bottom.
    - `like`: between the two top fields, and the two bottom fields.
    - `change`: as `like`, but in squared levels.
    - `trust`: from 0, where nothing moves, to 1.
    """

    within: tuple[float, float] = (0, 0)
    across: tuple[float, float] = (0, 0)
    like: tuple[float, float] = (0, 0)
    change: tuple[float, float] = (0, 0)
    trust: float = 0


@dataclass(frozen=True)
class _FieldPair:
    """The thumbnails of one frame's two fields, and for each block their difference and the lines' evenness."""

    top: Array
    bottom: Array
    difference: Array
    evenness: Array


@cache
def _compute_taps(sigma: float) -> Array:
    """Return the vertical filters for the top field and for the bottom field.

    They are one Gaussian about an even row, sampled at the rows of each field.
    """
    reach = math.ceil(2 * sigma)
    top_rows = 2 * np.arange(-reach, reach + 1)
    rows = np.array([top_rows, top_rows + 1])
    weights = np.exp(-0.5 * np.square(rows / sigma))
    return as_float(weights / weights.sum(axis=1, keepdims=True))


def _make_narrow_luma(frame: Frame) -> Array:
    """Return a frame's luma on 0-255, turned as it was stored, with all of its rows but few columns."""
    layout = frame.format.layout
    plane = frame.planes[1] if layout.model == "rgb" else frame.planes[0]  # green stands in for luma
    stored = frame.format.orientation.inverse.turn_upright(plane)
    rows, columns = stored.shape
    factor = max(round(columns / _THUMBNAIL_WIDTH), 2)
    width = max(columns // factor, 1)
    height = rows - rows % _ROWS_PER_THUMBNAIL_ROW
    narrow = as_float(cv2.resize(stored[:height, : width * factor], (width, height), interpolation=cv2.INTER_AREA))
    narrow *= np.float32(255 / layout.peak)
    return narrow


def _make_thumbnail(narrow: Array, parity: int) -> Array:
    """Return the thumbnail of the top field (parity 0) or of the bottom field (parity 1), without its edge rows."""
    taps = _compute_taps(_SIGMA)[parity]
    smoothed = cv2.filter2D(narrow[parity::2], -1, taps[:, None])
    return as_float(smoothed[2:-2:2])


def _average_blocks(values: AnyArray, thumbnail_shape: tuple[int, ...]) -> Array:
    """Return a plane's mean over each block of a thumbnail of this shape, as a flat array."""
    rows, columns = thumbnail_shape
    size = (max(columns // _BLOCK_SIDE, 1), max(rows // _BLOCK_SIDE, 1))
    return as_float(cv2.resize(values, size, interpolation=cv2.INTER_AREA)).ravel()


def _compare_blocks(one: Array, other: Array) -> Array:
    """Return the mean squared difference between two thumbnails in each block."""
    difference = one - other
    return _average_blocks(difference * difference, one.shape)


def _measure_evenness(narrow: Array, thumbnail_shape: tuple[int, ...]) -> Array:
    """Return for each block how alike the steps down from even rows and from odd rows are, from 0 to 1.

    Where lines are doubled, as in pixel art, one field is the other moved by a row, which vertical motion mimics.
    """
    steps = np.square(np.diff(narrow[3:-4], axis=0))  # over the rows that the thumbnails cover
    even = _average_blocks(steps[0::2], thumbnail_shape) + _NOISE_CHANGE
    odd = _average_blocks(steps[1::2], thumbnail_shape) + _NOISE_CHANGE
    return as_float(np.minimum(even, odd) / np.maximum(even, odd))


def _summarise_fields(frame: Frame) -> _FieldPair:
    """Reduce a frame to what is needed to compare its fields with another frame's."""
    narrow = _make_narrow_luma(frame)
    top = _make_thumbnail(narrow, parity=0)
    bottom = _make_thumbnail(narrow, parity=1)
    evenness = _measure_evenness(narrow, top.shape)
    return _FieldPair(top, bottom, difference=_compare_blocks(top, bottom), evenness=evenness)


def _tabulate_differences(earlier: _FieldPair, later: _FieldPair) -> AnyArray:
    """Return the differences between four fields, with a column for each block.

    There is a row for each pair of fields: two each for `within`, `across` and `like` of `Distances`.
    """
    differences = [
        earlier.difference,
        later.difference,
        _compare_blocks(earlier.bottom, later.top),
        _compare_blocks(earlier.top, later.bottom),
        _compare_blocks(earlier.top, later.top),
        _compare_blocks(earlier.bottom, later.bottom),
    ]
    return np.array(differences, float)


def _compare_fields(earlier: _FieldPair, later: _FieldPair, quantiser_step: float) -> Distances:
    """Return the distances between the fields of two frames, weighted towards the blocks that clearly move."""
    differences = _tabulate_differences(earlier, later)
    motion = differences[_LIKE_PARITY].max(axis=0)
    noise = _NOISE_CHANGE + _CODEC_CHANGE * quantiser_step**2

    # Horizontal stripes hide motion, and doubled lines mimic it.
    vertical_detail = differences[_OPPOSITE_PARITY].min(axis=0)
    clarity = np.square(motion / (motion + _DETAIL_SHARE * vertical_detail + 1e-9))
    evenness = np.maximum(later.evenness, earlier.evenness)
    clarity *= np.interp(evenness, (_DOUBLED_EVENNESS, _NORMAL_EVENNESS), (0, 1))

    # The blocks that move most count alike, so that neither noise nor one of great contrast can decide.
    strong_motion = max(noise, float(np.quantile(motion, _STRONG_MOTION_QUANTILE)))
    weights = clarity * motion**2 / (motion + strong_motion) ** 3
    sums = (differences * weights).sum(axis=1)
    shares = (sums / max(*sums[_LIKE_PARITY], 1e-30)).tolist()

    top_change, bottom_change = differences[_LIKE_PARITY].mean(axis=1).tolist()
    moving_blocks = float(clarity @ np.power(motion / (motion + noise / 3), 4))  # a soft count of those above noise
    return Distances(
        within=(shares[0], shares[1]),
        across=(shares[2], shares[3]),
        like=(shares[4], shares[5]),
        change=(top_change, bottom_change),
        trust=moving_blocks / (moving_blocks + _BLOCKS_FOR_HALF_TRUST),
    )


class FieldMeter:
    """Compares the fields of each frame with those of the frame before. It is given one clip's frames in order."""

    def __init__(self) -> None:
        self._previous: _FieldPair | None = None

    def measure(self, frame: Frame) -> Distances:
        """Return the distances between this frame's fields and the previous frame's. For the first, all are zero."""
        earlier = self._previous
        later = _summarise_fields(frame)
        self._previous = later
        if earlier is None:
            return Distances()
        return _compare_fields(earlier, later, frame.quantiser_step or 0)
