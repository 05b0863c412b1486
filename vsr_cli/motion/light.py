"""Changes of light between frames, which motion must not be asked to explain."""

import cv2
import numpy as np

from vsr_cli.arrays import Array, plane_shape
from vsr_cli.operators.filters import smooth
from vsr_cli.operators.warp import Warp

LIGHT_REACH = 8
"""Input pixels; a difference between frames that is broader than this is a change of light."""

_BAND = (1.2, 2.5)  # Gaussian widths, coarser than aliasing
_LEAST_DETAIL, _LEAST_PIXELS, _ENOUGH_PIXELS = 1, 50, 20_000
_LARGEST_RATIO = 2
_STEADY_SPREAD = 0.004  # a smaller change of the picture's deviation is no fade, which spares the measuring


def contrast_ratio(frame: Array, next_frame: Array, flow: Array) -> float:
    """Return a frame's contrast over the next one's, which differs from 1 in a fade."""
    middle = tuple(slice(side // 4, side - side // 4) for side in frame.shape)  # clear of black bars
    spread, next_spread = (cv2.meanStdDev(plane[middle])[1].item() for plane in (frame, next_frame))
    if abs(spread - next_spread) < _STEADY_SPREAD * spread:
        return 1
    step = max(int((frame.size / _ENOUGH_PIXELS) ** 0.5), 1)
    sparse = flow[:, ::step, ::step]
    warp = Warp(sparse + (step - 1) * np.indices(sparse.shape[1:], np.float32)[::-1], plane_shape(frame))
    here, there = (smooth(plane, _BAND[0]) - smooth(plane, _BAND[1]) for plane in (frame, next_frame))
    here, there = here[::step, ::step], warp.forward(there)
    usable = warp.inside & (here * there > _LEAST_DETAIL**2)
    if usable.sum() < _LEAST_PIXELS:
        return 1
    return float(np.clip(np.median(here[usable] / there[usable]), 1 / _LARGEST_RATIO, _LARGEST_RATIO))
