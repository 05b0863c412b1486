"""Space-to-depth and back: turn the pixels of each block of a large plane into channels at the small size.

OpenCV interleaves several times faster than NumPy transposes.
"""

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float


def to_channels(plane: Array, scale: int, out: Array | None = None) -> Array:
    """Split a plane into one small channel for each pixel of a `scale` by `scale` block, row by row."""
    rows = plane.shape[0] // scale
    columns = plane.shape[1] // scale
    blocks = as_float(plane).reshape(rows, scale, columns, scale)
    channels = np.empty((scale * scale, rows, columns), np.float32) if out is None else out
    for row in range(scale):
        row_channels = channels[row * scale : (row + 1) * scale]
        cv2.split(blocks[:, row], list(row_channels))
    return channels


def add_channels(plane: Array, channels: Array, scale: int) -> Array:
    """Interleave the channels into blocks of pixels, and add them to the plane in place. Return the plane."""
    for row in range(scale):
        row_channels = channels[row * scale : (row + 1) * scale]
        plane[row::scale] += cv2.merge(list(row_channels)).reshape(channels.shape[1], -1)
    return plane
