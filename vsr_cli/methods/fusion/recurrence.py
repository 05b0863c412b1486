"""Turn the previous frame's enlarged result into input channels for the network.

That result holds what all the earlier frames knew, for the price of one warp. Trained models depend on every number
here.
"""

from typing import NamedTuple

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.compiled import kernel
from vsr_cli.motion.light import LIGHT_REACH
from vsr_cli.operators.filters import estimate_trend, smooth
from vsr_cli.operators.spline_taps import gather_taps

_CHANGE_GAIN = np.float32(2)
_SUBPIXEL_BITS = 7
_SUBPIXELS = 1 << _SUBPIXEL_BITS  # positions are rounded to this many steps in a pixel
_SUBPIXEL_MASK = _SUBPIXELS - 1


def count_recurrent_channels(scale: int) -> int:
    """Return the number of input channels that hold the previous frame's result."""
    return 1 + scale**2


class PreviousResult(NamedTuple):
    """The previous frame's enlarged result, and the flow that leads back to it, on the input's grid."""

    result: Array
    flow: Array


def _tabulate_cubic() -> Array:
    """Return the four taps of Keys' cubic for each subpixel position.

    It has a = -0.75, which keeps more detail than the usual -0.5.
    """
    distance = np.abs(np.arange(_SUBPIXELS)[:, None] / _SUBPIXELS - np.arange(-1, 3))
    inner = (1.25 * distance - 2.25) * distance * distance + 1
    outer = -0.75 * (distance - 1) * (distance - 2) ** 2
    return as_float(np.where(distance < 1, inner, outer))


_CUBIC_TAPS = _tabulate_cubic()


@kernel
def _sample_blocks(padded: Array, positions: AnyArray, taps: Array, scale: int, out: Array) -> None:
    """Interpolate a block of scale x scale pixels at each position, and write it to the channels of `out`.

    `positions` holds the x and y of each block's first tap, in subpixel steps.
    """
    stride = padded.shape[1]
    for row in range(out.shape[1]):
        x = positions[0, row]
        y = positions[1, row]
        for channel in range(len(out)):
            line = out[channel, row]
            offset = channel // scale * stride + channel % scale
            for i in range(len(line)):
                corner = (y[i] >> _SUBPIXEL_BITS) * stride + (x[i] >> _SUBPIXEL_BITS) + offset
                line[i] = gather_taps(padded, corner, stride, taps, x[i] & _SUBPIXEL_MASK, y[i] & _SUBPIXEL_MASK)


def warp_previous(previous: PreviousResult, scale: int, out: Array) -> None:
    """Warp the previous result onto the current frame, and write it to `out` as scale^2 channels.

    Each block of scale x scale pixels moves as one.
    """
    margin = scale + 3
    positions = np.empty(previous.flow.shape, np.int32)
    padded = as_float(cv2.copyMakeBorder(previous.result, margin, margin, margin, margin, cv2.BORDER_REPLICATE))
    _, rows, columns = out.shape
    for axis, side in enumerate((columns, rows)):
        corners = (np.arange(side, dtype=np.float32) * scale + (margin - 1)) * _SUBPIXELS + 0.5
        if axis == 1:
            corners = corners[:, None]
        moved = previous.flow[axis] * np.float32(scale * _SUBPIXELS) + corners
        # Unlike clip, fmax and fmin move NaN, too, to a valid tap.
        np.fmax(moved, 0, out=moved)
        np.fmin(moved, (side * scale + margin - 1) * _SUBPIXELS, out=moved)
        positions[axis] = moved
    _sample_blocks(padded, positions, _CUBIC_TAPS, scale, out)


def weigh_change(channels: Array, local_mean: Array, contrast: Array, noise: float) -> None:
    """Weight the difference between the warped previous result and the estimate by how far it is trusted, in place.

    On entry, the channels after the first hold that difference, plus `local_mean`. On return, the first holds the
    trust, and the others hold the weighted difference, less any change of light. Where the two pictures differ even at
    the input's size, the motion is wrong or something new has come into view, so the trust is low.
    """
    blocks = channels[1:]
    coarse_change = as_float(blocks.mean(axis=0)) - local_mean
    light = estimate_trend(coarse_change, LIGHT_REACH)
    coarse_change -= light
    tolerance = np.float32(0.5) * contrast * contrast + np.float32(4 + 2 * noise**2)
    trust = tolerance / (tolerance + smooth(coarse_change * coarse_change, 1))
    np.multiply(contrast, trust, out=channels[0])
    light += local_mean
    trust *= _CHANGE_GAIN
    for block in blocks:
        block -= light
        block *= trust
