"""Keep the colour hidden under transparent pixels from bleeding into the edges around them."""

from dataclasses import replace

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, as_float
from vsr_cli.operators.filters import smooth
from vsr_cli.picture.frame import Frame

_SPREAD = 2  # pixels; reaches past the Lanczos kernel
_MIN_WEIGHT = 1e-6  # with less, no visible pixel is near
_MIN_DIVISOR = 1e-9


def _fill_plane(plane: AnyArray, alpha: AnyArray) -> AnyArray:
    """Return a plane in which each wholly transparent sample is the mean of the visible samples near it."""
    visible = as_float(cv2.resize(as_float(alpha > 0), plane.shape[::-1], interpolation=cv2.INTER_AREA) > 0)
    weight = smooth(visible, _SPREAD)
    nearby_mean = smooth(as_float(plane) * visible, _SPREAD) / np.maximum(weight, _MIN_DIVISOR)
    needs_filling = (visible == 0) & (weight > _MIN_WEIGHT)
    return np.where(needs_filling, np.rint(nearby_mean), plane).astype(plane.dtype)


def with_hidden_colour_filled(frame: Frame) -> Frame:
    """Give wholly transparent pixels the colour of their visible neighbours."""
    *colour_planes, alpha = frame.planes
    if alpha.all():
        return frame
    filled_planes = [_fill_plane(plane, alpha) for plane in colour_planes]
    return replace(frame, planes=(*filled_planes, alpha))
