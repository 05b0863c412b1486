"""The array types and conversions that every layer shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float32]
AnyArray = NDArray[Any]
Shape = tuple[int, int]
"""Rows and columns."""

NEUTRAL_CHROMA = np.float32(128)
"""The value of a float colour plane where the picture is grey."""


def as_float(values: Any) -> Array:
    """Return the values as contiguous float32, copying only when they are not."""
    return np.ascontiguousarray(values, dtype=np.float32)


def get_plane_shape(values: AnyArray) -> Shape:
    """Return the rows and columns of a plane or of a stack of planes."""
    return values.shape[-2], values.shape[-1]


def as_bytes(values: AnyArray) -> NDArray[np.uint8]:
    """Round and clip values on 0-255 to 8-bit integers."""
    raised = np.asarray(values + 0.5)  # so that the cast, which truncates, rounds
    np.clip(raised, 0, 255, out=raised)
    return np.asarray(raised, np.uint8)
