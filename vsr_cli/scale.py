"""The limits of the scale, and the whole factor at which methods work."""

import math

LARGEST_SIDE = 16_384
LARGEST_SCALE = 8
DEFAULT_SCALE = 2
_TOLERANCE = 0.02  # a scale this little above a whole number is solved at that number


def round_up_scale(scale: float) -> int:
    """Round a scale up to the whole factor at which it is solved.

    The result is then resampled to the size asked for.
    """
    return max(math.ceil(scale - _TOLERANCE), 1)
