"""The stage for `--sharpen`."""

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.filters.luma import change_luma
from vsr_cli.operators.filters import find_local_range, smooth
from vsr_cli.picture.frame import Clip

_SIGMA = 0.75  # input pixels
_LEAST_SIGMA = 1.3  # output pixels
_NOISE_EDGE = 4.0  # levels over one sigma; a weaker edge is left as it is
_UNSHARP_GAIN = 1.4
_THINNING = 0.25  # sigmas, by which each flank of a line moves in


def _measure_slope(plane: Array, across: int, down: int) -> Array:
    """Return a plane's slope along one axis, in levels a pixel."""
    return as_float(cv2.Sobel(plane, -1, across, down, scale=1 / 8, borderType=cv2.BORDER_REPLICATE))


def _find_lines(plane: Array, radius: int) -> Array:
    """Return, from 0 to 1, how much of the contrast around each pixel is that of a thin dark line."""
    least, greatest = find_local_range(plane, radius)
    filled, _ = find_local_range(greatest, radius)
    _, depth = find_local_range(filled - plane, radius)
    return as_float(depth / (greatest - least + 1))


def sharpen_plane(luma: Array, amount: float, sigma: float) -> Array:
    """Steepen a plane's edges, and thin its lines. No pixel leaves the range of those near it, so no halo is drawn."""
    blurred = smooth(luma, sigma)
    across = _measure_slope(blurred, 1, 0)
    down = _measure_slope(blurred, 0, 1)
    _, slope = find_local_range(as_float(cv2.magnitude(across, down)), round(sigma))
    strength = np.square(np.square(slope * np.float32(sigma / _NOISE_EDGE)))
    weight = np.float32(amount) * strength / (1 + strength)
    steepened = np.clip(luma + _UNSHARP_GAIN * weight * (luma - blurred), *find_local_range(luma, round(sigma)))

    # Beside a line, each pixel is taken from a little further up the slope.
    pull = (
        np.float32(_THINNING * sigma) * weight * np.minimum(_find_lines(blurred, round(3 * sigma)), 1) / (slope + 1e-3)
    )
    flags = cv2.INTER_LINEAR | cv2.WARP_RELATIVE_MAP
    return as_float(cv2.remap(steepened, pull * across, pull * down, flags, borderMode=cv2.BORDER_REPLICATE))


def sharpen(clip: Clip, amount: float, scale: float) -> Clip:
    """Sharpen the luma of frames that were enlarged by `scale`."""
    if not amount:
        return clip
    sigma = max(_SIGMA * scale, _LEAST_SIGMA)
    return clip.map(lambda frame: change_luma(frame, lambda luma: sharpen_plane(luma, amount, sigma)))
