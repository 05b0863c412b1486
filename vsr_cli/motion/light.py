"""Changes of light between frames, which motion must not be asked to explain."""

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, get_plane_shape
from vsr_cli.operators.filters import band_pass
from vsr_cli.operators.warp import Warp

LIGHT_REACH = 8
"""Input pixels; a difference between frames that is broader than this is a change of light."""

_BAND = (1.2, 2.5)  # Gaussian widths, coarser than aliasing
_LEAST_DETAIL = 1  # levels
_LEAST_PIXELS = 50
_ENOUGH_PIXELS = 20_000
_LARGEST_RATIO = 2
_STEADY_DEVIATION = 0.004  # a smaller change of the picture's deviation is no fade, which spares the measuring


def _measure_central_deviation(frame: Array) -> float:
    """Return the standard deviation in the middle of a frame, which is clear of black bars."""
    rows, columns = frame.shape
    middle = frame[rows // 4 : rows - rows // 4, columns // 4 : columns - columns // 4]
    _, deviation = cv2.meanStdDev(middle)
    return float(deviation.item())


def _build_subsampled_warp(flow: Array, step: int, source: Shape) -> Warp:
    """Build the warp that follows a flow only at every `step`th pixel, and samples a source of full size."""
    subsampled = flow[:, ::step, ::step]
    positions = np.indices(subsampled.shape[1:], np.float32)[::-1]
    return Warp(subsampled + (step - 1) * positions, source)


def measure_contrast_ratio(frame: Array, next_frame: Array, flow: Array) -> float:
    """Measure a frame's contrast over the next one's, which differs from 1 in a fade."""
    deviation = _measure_central_deviation(frame)
    if abs(deviation - _measure_central_deviation(next_frame)) < _STEADY_DEVIATION * deviation:
        return 1
    step = max(int((frame.size / _ENOUGH_PIXELS) ** 0.5), 1)
    warp = _build_subsampled_warp(flow, step, get_plane_shape(frame))
    detail = band_pass(frame, *_BAND)[::step, ::step]
    next_detail = warp.forward(band_pass(next_frame, *_BAND))
    is_usable = warp.inside & (detail * next_detail > _LEAST_DETAIL**2)
    if is_usable.sum() < _LEAST_PIXELS:
        return 1
    ratio = np.median(detail[is_usable] / next_detail[is_usable])
    return float(np.clip(ratio, 1 / _LARGEST_RATIO, _LARGEST_RATIO))
