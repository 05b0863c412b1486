"""Smoothing filters for a plane."""

import math
from typing import cast

import cv2

from vsr_cli.arrays import Array, as_float

_GAUSSIAN_RADIUS = 3  # deviations
_COARSE_SIGMA = 2.5  # pixels of the reduced plane
_MEDIAN_SIDE = 5  # blocks


def smooth(plane: Array, sigma: float) -> Array:
    """Blur a plane by a Gaussian, with mirrored borders. This is its own adjoint."""
    size = 2 * int(_GAUSSIAN_RADIUS * sigma + 0.5) + 1
    return as_float(cv2.GaussianBlur(plane, (size, size), sigma, borderType=cv2.BORDER_REFLECT))


def smooth_widely(plane: Array, sigma: float) -> Array:
    """Blur a plane by about a Gaussian, at a cost that does not grow with its width."""
    rows, columns = plane.shape
    step = sigma / _COARSE_SIGMA
    coarse_size = (math.ceil(columns / step), math.ceil(rows / step))
    coarse = as_float(cv2.resize(plane, coarse_size, interpolation=cv2.INTER_AREA))
    return as_float(cv2.resize(smooth(coarse, _COARSE_SIGMA), (columns, rows)))


def find_local_range(plane: Array, radius: int) -> tuple[Array, Array]:
    """Return the least and the greatest value in the square around each pixel."""
    square = cv2.getStructuringElement(cv2.MORPH_RECT, (2 * radius + 1, 2 * radius + 1))
    return as_float(cv2.erode(plane, square)), as_float(cv2.dilate(plane, square))


def estimate_trend(plane: Array, reach: int) -> Array:
    """Estimate the part of a plane that varies slowly over `reach` pixels.

    It is a median of block means, so small objects do not move it.
    """
    rows, columns = plane.shape
    grid_size = (math.ceil(columns / reach), math.ceil(rows / reach))
    means = cv2.resize(plane, grid_size, interpolation=cv2.INTER_AREA)
    medians = as_float(cv2.medianBlur(means, _MEDIAN_SIDE))
    return as_float(cv2.resize(smooth(medians, 1), (columns, rows)))


def band_pass(plane: Array, fine_sigma: float, coarse_sigma: float) -> Array:
    """Keep the detail between two sizes, as a difference of Gaussian blurs."""
    return smooth(plane, fine_sigma) - smooth(plane, coarse_sigma)


def convolve(plane: Array, taps: Array, out: Array | None = None) -> Array:
    """Filter both axes by the same symmetric taps, with mirrored borders. This is its own adjoint."""
    return cast(Array, cv2.sepFilter2D(plane, -1, taps, taps, out, borderType=cv2.BORDER_REFLECT))
