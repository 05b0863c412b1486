"""Fold each block of a large plane into channels at the small size, and back.

OpenCV interleaves several times faster than NumPy transposes.
"""

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float


def to_channels(plane: Array, scale: int, out: Array | None = None) -> Array:
    """Return a channel for each place in a block, row by row."""
    rows, columns = (side // scale for side in plane.shape)
    blocks = as_float(plane).reshape(rows, scale, columns, scale)
    channels = np.empty((scale * scale, rows, columns), np.float32) if out is None else out
    for row in range(scale):
        cv2.split(blocks[:, row], list(channels[row * scale :][:scale]))
    return channels


def add_channels(plane: Array, channels: Array, scale: int) -> Array:
    """Unfold the channels, and add them to the plane in place. Return it."""
    for row in range(scale):
        plane[row::scale] += cv2.merge(list(channels[row * scale :][:scale])).reshape(channels.shape[1], -1)
    return plane
