"""Motion between distant frames, from the flows between consecutive ones."""

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float

_INVERSION_STEPS = 3


def _follow(field: Array, flow: Array) -> Array:
    """Return field(p + flow(p))."""
    x, y = np.indices(flow.shape[1:], np.float32)[::-1] + flow
    return as_float([cv2.remap(part, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE) for part in field])


def compose(first: Array, second: Array) -> Array:
    """Return the flow that follows `first`, then `second` from where that arrives."""
    return first + _follow(second, first)


def invert(flow: Array) -> Array:
    """Return the flow that leads back."""
    back = -flow
    for _ in range(_INVERSION_STEPS):
        back = -_follow(flow, back)
    return back
