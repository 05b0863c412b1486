"""Motion between distant frames, from the flows between consecutive ones."""

import cv2
import numpy as np

from vsr_cli.arrays import Array

_INVERSION_STEPS = 2


def _follow(field: Array, flow: Array) -> Array:
    """Return field(p + flow(p))."""
    out = np.empty(flow.shape, np.float32)
    for part, followed in zip(field, out, strict=True):
        cv2.remap(part, flow[0], flow[1], cv2.INTER_LINEAR | cv2.WARP_RELATIVE_MAP, followed, cv2.BORDER_REPLICATE)
    return out


def compose(first: Array, second: Array) -> Array:
    """Return the flow that follows `first`, then `second` from where that arrives."""
    total = _follow(second, first)
    total += first
    return total


def invert(flow: Array) -> Array:
    """Return the flow that leads back."""
    back = reverse = -flow
    for _ in range(_INVERSION_STEPS):
        back = _follow(reverse, back)
    return back
