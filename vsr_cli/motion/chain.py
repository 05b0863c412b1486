"""Motion between distant frames, from the flows between consecutive ones."""

import cv2
import numpy as np

from vsr_cli.arrays import Array

_INVERSION_STEPS = 2


def _sample_along(field: Array, flow: Array) -> Array:
    """Sample a field bilinearly where the flow points: return field(p + flow(p))."""
    out = np.empty(flow.shape, np.float32)
    flags = cv2.INTER_LINEAR | cv2.WARP_RELATIVE_MAP
    for component, sampled in zip(field, out, strict=True):
        cv2.remap(component, flow[0], flow[1], flags, dst=sampled, borderMode=cv2.BORDER_REPLICATE)
    return out


def compose(first: Array, second: Array) -> Array:
    """Join two flows into one that follows `first`, and then `second` from where that arrives."""
    total = _sample_along(second, first)
    total += first
    return total


def invert(flow: Array) -> Array:
    """Estimate the opposite flow, from the second frame back to the first, by fixed-point iteration."""
    negated = -flow
    inverse = negated
    for _ in range(_INVERSION_STEPS):
        inverse = _sample_along(negated, inverse)
    return inverse
