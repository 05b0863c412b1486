"""The stage that keeps smooth gradients from breaking into bands when they are rounded to eight bits.

The input's noise hid those bands, and a network removes that noise.
"""

from dataclasses import replace
from functools import lru_cache

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, as_float, get_plane_shape
from vsr_cli.operators.filters import find_local_range
from vsr_cli.picture.frame import Clip, Frame

_STEP = 4  # pixels that are averaged to judge smoothness
_SMOOTH_RANGE = 1.25  # levels within three steps; above twice this, a band would be too narrow to see
_FLAT_RANGE = 0.02  # a flat part has no bands, and stays flat
_PATTERN_SIDE = 64
_GRAIN = 2  # pixels a side; an encoder drops finer dither


@lru_cache(maxsize=1)
def _make_pattern(shape: Shape) -> Array:
    """Return blue noise, spread evenly from -0.5 to 0.5. It is the same in every frame, so it cannot shimmer."""
    noise = np.random.default_rng(0).normal(size=(_PATTERN_SIDE, _PATTERN_SIDE))
    frequencies = np.fft.fftfreq(_PATTERN_SIDE)
    blue = np.fft.ifft2(np.fft.fft2(noise) * np.hypot(frequencies[:, None], frequencies)).real
    ranks = blue.argsort(axis=None).argsort().reshape(blue.shape)
    pattern = (ranks + 0.5) / ranks.size - 0.5
    rows, columns = (np.arange(side) // _GRAIN % _PATTERN_SIDE for side in shape)
    return as_float(pattern[np.ix_(rows, columns)])


def _dither_plane(plane: Array, levels: float) -> Array:
    """Return a plane with dither in the parts that vary slowly."""
    rows, columns = get_plane_shape(plane)
    coarse = cv2.resize(plane, (max(columns // _STEP, 1), max(rows // _STEP, 1)), interpolation=cv2.INTER_AREA)
    least, greatest = find_local_range(as_float(coarse), 1)
    spread = greatest - least
    weights = as_float(levels * np.clip(2 - spread / _SMOOTH_RANGE, 0, 1) * (spread > _FLAT_RANGE))
    dither = as_float(cv2.resize(weights, (columns, rows)))
    dither *= _make_pattern((rows, columns))
    dither += plane
    return dither


def dither_gradients(clip: Clip, levels: float) -> Clip:
    """Add dither that spans `levels` to the smooth parts of the luma, or of red, green and blue."""
    layout = clip.format.layout
    if not levels or layout.bits > 8:
        return clip
    count = layout.colour_planes if layout.model == "rgb" else 1

    def dither(frame: Frame) -> Frame:
        dithered = [_dither_plane(plane, levels) for plane in frame.planes[:count]]
        return replace(frame, planes=(*dithered, *frame.planes[count:]))

    return clip.map(dither)
