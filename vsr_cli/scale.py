"""The limits of the scale, and the whole factor at which methods work."""

import math

LARGEST_SIDE = 16_384
LARGEST_SCALE = 8
DEFAULT_SCALE = 2


def whole_factor(scale: float) -> int:
    """Return the factor at which a scale is solved. The result is then resampled to the size asked for."""
    return max(math.ceil(scale - 0.02), 1)
