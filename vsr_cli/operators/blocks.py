"""Fold each block of a large plane into channels at the small size, and back.

OpenCV interleaves several times faster than NumPy transposes.
"""

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float


def to_channels(plane: Array, scale: int) -> Array:
    """Return a channel for each place in a block, row by row."""
    rows, columns = (side // scale for side in plane.shape)
    blocks = as_float(plane).reshape(rows, scale, columns, scale)
    channels = np.empty((scale, scale, rows, columns), np.float32)
    for row, own in enumerate(channels):
        cv2.split(blocks[:, row], list(own))
    return channels.reshape(-1, rows, columns)


def from_channels(channels: Array, scale: int) -> Array:
    _, rows, columns = channels.shape
    plane = np.empty((rows * scale, columns * scale), np.float32)
    for row in range(scale):
        plane[row::scale] = cv2.merge(list(channels[row * scale :][:scale])).reshape(rows, -1)
    return plane
