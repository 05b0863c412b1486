"""Align a neighbour with a frame, and measure how the two differ."""

from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array, as_float, get_plane_shape
from vsr_cli.methods.restoring.picture import Picture
from vsr_cli.motion.flow import Search, estimate_flow, resize_flow
from vsr_cli.operators.blocks import to_channels
from vsr_cli.operators.filters import smooth, smooth_widely
from vsr_cli.operators.warp import Warp

LUMA_CHANNELS = 4
"""Each block of 2x2 luma samples is one pixel of the network, with a channel for each sample."""
PIXEL_CHANNELS = LUMA_CHANNELS + 2
"""The channels for one frame: luma, then U and V."""

_SEARCH = Search(stride=5, steps=10, smoothing_rounds=2)
_FLICKER_SIGMA = 10.0  # half-size pixels
_MAX_FLICKER = 25.0  # levels; a larger difference is another object
_FLICKER_SHARE = 0.1  # of the squared change in brightness, which counts as mismatch
_MISMATCH_SIGMA = 1.0  # half-size pixels
_OUTSIDE_MISMATCH = 1e6
_MISMATCH_WEIGHTS = as_float([0.25] * LUMA_CHANNELS + [0.3, 0.3])


@dataclass(frozen=True)
class Difference:
    """An aligned neighbour less the frame, at half size.

    `channels` has `PIXEL_CHANNELS` planes, without any change of exposure. `mismatch` is their local mean square.
    `realness` is 1 where the frame's even rows meet the neighbour's filmed rows, -1 where its odd rows do, and is None
    unless the neighbour is a field.
    """

    channels: Array
    mismatch: Array
    realness: Array | None


def _estimate_flicker(luma_difference: Array) -> Array:
    """Estimate the smooth change of brightness between two aligned frames, ignoring things that have moved."""
    weight = 1 / (1 + np.square(np.square(luma_difference / _MAX_FLICKER)))
    total = smooth_widely(weight * luma_difference, _FLICKER_SIGMA)
    return as_float(total / (smooth_widely(weight, _FLICKER_SIGMA) + 0.01))


def measure_difference(frame: Picture, neighbour: Picture) -> Difference:
    """Warp a neighbour onto a frame, and return how it differs."""
    half_flow = estimate_flow(frame.half_luma, neighbour.half_luma, _SEARCH)
    half_warp = Warp(half_flow)
    warp = Warp(resize_flow(half_flow, get_plane_shape(frame.luma)))

    channels = np.empty((PIXEL_CHANNELS, *get_plane_shape(frame.chroma)), np.float32)
    luma = to_channels(warp.forward(neighbour.luma) - frame.luma, 2, channels[:LUMA_CHANNELS])
    for index in range(2):
        np.subtract(half_warp.forward(neighbour.chroma[index]), frame.chroma[index], channels[LUMA_CHANNELS + index])
    flicker = _estimate_flicker(luma.mean(axis=0))
    luma -= flicker

    squares = np.einsum("c,cyx,cyx->yx", _MISMATCH_WEIGHTS, channels, channels)
    mismatch = smooth(squares + _FLICKER_SHARE * np.square(flicker), _MISMATCH_SIGMA)
    mismatch[half_warp.inside == 0] = _OUTSIDE_MISMATCH

    realness = None
    if neighbour.real_rows is not None:
        rows_moved = 2 * half_flow[1]
        realness = as_float(np.cos(np.float32(np.pi) * (rows_moved + neighbour.real_rows)))
    return Difference(channels, mismatch, realness)
