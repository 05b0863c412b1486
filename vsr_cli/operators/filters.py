"""Local averages."""

from typing import cast

import cv2

from vsr_cli.arrays import Array, as_float


def smooth(plane: Array, sigma: float) -> Array:
    """Return a Gaussian average with mirrored borders, which is its own adjoint."""
    size = 2 * int(3 * sigma + 0.5) + 1
    return as_float(cv2.GaussianBlur(plane, (size, size), sigma, borderType=cv2.BORDER_REFLECT))


def trend(plane: Array, reach: int) -> Array:
    """Return what varies slowly over `reach` pixels. A median of block means, so small objects do not move it."""
    rows, columns = plane.shape
    blocks = cv2.resize(plane, (-(-columns // reach), -(-rows // reach)), interpolation=cv2.INTER_AREA)
    return as_float(cv2.resize(smooth(as_float(cv2.medianBlur(blocks, 5)), 1), (columns, rows)))


def convolve(plane: Array, taps: Array, out: Array | None = None) -> Array:
    """Filter both axes by symmetric taps with mirrored borders, which is its own adjoint."""
    return cast(Array, cv2.sepFilter2D(plane, -1, taps, taps, out, borderType=cv2.BORDER_REFLECT))
