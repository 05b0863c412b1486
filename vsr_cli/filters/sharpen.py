"""The stage for `--sharpen`."""

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.filters.luma import change_luma
from vsr_cli.operators.filters import find_local_range, smooth
from vsr_cli.picture.frame import Clip

_SIGMA = 0.75  # input pixels
_LEAST_SIGMA = 1.3  # output pixels
_NOISE_EDGE = 2.5  # levels over one sigma; a weaker edge is left as it is
_THINNING = 1.2  # times sigma squared, by which pixels are drawn to an edge


def _measure_slope(plane: Array, across: int, down: int) -> Array:
    """Return a plane's slope along one axis, in levels a pixel."""
    return as_float(cv2.Sobel(plane, -1, across, down, scale=1 / 8, borderType=cv2.BORDER_REPLICATE))


def sharpen_plane(luma: Array, amount: float, sigma: float) -> Array:
    """Steepen a plane's edges, and thin its lines. No pixel leaves the range of those near it, so no halo is drawn."""
    blurred = smooth(luma, sigma)
    slope = as_float(cv2.magnitude(_measure_slope(blurred, 1, 0), _measure_slope(blurred, 0, 1)))
    ridge = smooth(slope, sigma)
    strength = np.square(np.square(ridge * np.float32(sigma / _NOISE_EDGE)))
    edges = strength / (1 + strength)
    steepened = np.clip(luma + np.float32(amount) * edges * (luma - blurred), *find_local_range(luma, round(sigma)))

    # Each pixel is taken from further away from the edges. The two flanks of a line blur into one edge, and close in.
    pull = (
        np.float32(-_THINNING * amount * sigma**2 / 2) * edges / (find_local_range(ridge, round(2 * sigma))[1] + 1e-3)
    )
    across = pull * _measure_slope(ridge, 1, 0)
    down = pull * _measure_slope(ridge, 0, 1)
    flags = cv2.INTER_LINEAR | cv2.WARP_RELATIVE_MAP
    return as_float(cv2.remap(steepened, across, down, flags, borderMode=cv2.BORDER_REPLICATE))


def sharpen(clip: Clip, amount: float, scale: float) -> Clip:
    """Sharpen the luma of frames that were enlarged by `scale`."""
    if not amount:
        return clip
    sigma = max(_SIGMA * scale, _LEAST_SIGMA)
    return clip.map(lambda frame: change_luma(frame, lambda luma: sharpen_plane(luma, amount, sigma)))
