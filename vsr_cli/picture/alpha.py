"""Keep the colour hidden under transparent pixels from bleeding into the edges around them."""

from dataclasses import replace

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, as_float
from vsr_cli.operators.filters import smooth
from vsr_cli.picture.frame import Frame

_SPREAD = 2  # pixels; reaches past the Lanczos kernel


def _filled(plane: AnyArray, alpha: AnyArray) -> AnyArray:
    visible = as_float(cv2.resize(as_float(alpha > 0), plane.shape[::-1], interpolation=cv2.INTER_AREA) > 0)
    support = smooth(visible, _SPREAD)
    nearby = smooth(as_float(plane) * visible, _SPREAD) / np.maximum(support, 1e-9)
    return np.where((visible == 0) & (support > 1e-6), np.rint(nearby), plane).astype(plane.dtype)


def with_hidden_colour_filled(frame: Frame) -> Frame:
    """Give wholly transparent pixels the colour of their visible neighbours."""
    *colour, alpha = frame.planes
    return frame if alpha.all() else replace(frame, planes=(*(_filled(plane, alpha) for plane in colour), alpha))
