"""Fold each block of a large plane into channels at the small size, and back."""

from vsr_cli.arrays import Array, as_float


def to_channels(plane: Array, scale: int) -> Array:
    rows, columns = (side // scale for side in plane.shape)
    return as_float(plane.reshape(rows, scale, columns, scale).transpose(1, 3, 0, 2)).reshape(-1, rows, columns)


def from_channels(channels: Array, scale: int) -> Array:
    _, rows, columns = channels.shape
    return as_float(channels.reshape(scale, scale, rows, columns).transpose(2, 0, 3, 1)).reshape(rows * scale, -1)
