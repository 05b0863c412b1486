"""Show the network the frame before, as it was enlarged. Models depend on every number here.

That result holds what all the earlier frames knew, for the price of one warp.
"""

from typing import NamedTuple

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.compiled import kernel
from vsr_cli.motion.light import LIGHT_REACH
from vsr_cli.operators.filters import smooth, trend
from vsr_cli.operators.spline_taps import gather_taps

_GAIN = np.float32(2)
_PHASE_BITS = 7
_PHASES = 1 << _PHASE_BITS


def recurrent_channel_count(scale: int) -> int:
    return 1 + scale**2


class Carried(NamedTuple):
    """A frame's result, and the flow that leads back to it from the next frame, on the input's grid."""

    result: Array
    flow: Array


def _cubic_weights() -> Array:
    """Return each phase's four taps of Keys' cubic with a = -0.75, which keeps more detail than the usual -0.5."""
    d = np.abs(np.arange(_PHASES)[:, None] / _PHASES - np.arange(-1, 3))
    return as_float(np.where(d < 1, (1.25 * d - 2.25) * d * d + 1, -0.75 * (d - 1) * (d - 2) ** 2))


_WEIGHTS = _cubic_weights()


@kernel
def _sample_blocks(padded: Array, places: AnyArray, table: Array, scale: int, out: Array) -> None:
    """`places` holds each block's first tap, across and down, counted in phases."""
    stride = padded.shape[1]
    for row in range(out.shape[1]):
        across, down = places[0, row], places[1, row]
        for phase in range(len(out)):
            line, shift = out[phase, row], phase // scale * stride + phase % scale
            for i in range(len(line)):
                corner = (down[i] >> _PHASE_BITS) * stride + (across[i] >> _PHASE_BITS) + shift
                line[i] = gather_taps(padded, corner, stride, table, across[i] & _PHASES - 1, down[i] & _PHASES - 1)


def carry_forward(carried: Carried, scale: int, out: Array) -> None:
    """Write the result as the next frame would show it, folded into channels. Each block moves as one."""
    margin, places = scale + 3, np.empty(carried.flow.shape, np.int32)
    padded = as_float(cv2.copyMakeBorder(carried.result, margin, margin, margin, margin, cv2.BORDER_REPLICATE))
    for axis, (flow, side) in enumerate(zip(carried.flow, out.shape[:0:-1], strict=True)):
        corners = (np.arange(side, dtype=np.float32) * scale + (margin - 1)) * _PHASES + 0.5
        moved = flow * np.float32(scale * _PHASES) + (corners[:, None] if axis else corners)
        # Written so that NaN, too, ends on a valid tap.
        places[axis] = np.fmin(np.fmax(moved, 0, out=moved), (side * scale + margin - 1) * _PHASES, out=moved)
    _sample_blocks(padded, places, _WEIGHTS, scale, out)


def weigh_change(out: Array, level: Array, contrast: Array, noise: float) -> None:
    """After its first channel, `out` holds the carried result less the estimate, plus `level`.

    Write how far that change is trusted, and then itself, less any change of light. Where the two differ even at the
    input's size, the motion is wrong or something new has come into view.
    """
    blocks = out[1:]
    coarse = as_float(blocks.mean(axis=0)) - level
    light = trend(coarse, LIGHT_REACH)
    coarse -= light
    tolerated = np.float32(0.5) * contrast * contrast + np.float32(4 + 2 * noise**2)
    trust = tolerated / (tolerated + smooth(coarse * coarse, 1))
    np.multiply(contrast, trust, out=out[0])
    light += level
    trust *= _GAIN
    for block in blocks:
        block -= light
        block *= trust
