"""Linear filters and noise for stacks of planes."""

import math

import cv2
import numpy as np
from numpy.random import Generator

from vsr_cli.arrays import AnyArray, Array, as_float

MIN_SIGMA = 0.05
GAUSSIAN_REACH = 3
"""In standard deviations."""


def make_gaussian(sigma: float, centre: float = 0.0) -> Array:
    """Return Gaussian taps, odd in number, that sum to 1. `centre` is counted from the middle tap."""
    reach = math.ceil(GAUSSIAN_REACH * sigma + abs(centre))
    distances = np.arange(-reach, reach + 1) - centre
    taps = np.exp(-0.5 * (distances / max(sigma, MIN_SIGMA)) ** 2)
    return as_float(taps / taps.sum())


def filter_rows(planes: AnyArray, taps: AnyArray) -> Array:
    """Correlate every row with the taps, which are odd in number."""
    rows = as_float(planes).reshape(-1, planes.shape[-1])
    filtered = cv2.sepFilter2D(rows, -1, as_float(taps), np.ones(1, np.float32), borderType=cv2.BORDER_REFLECT)
    return as_float(filtered).reshape(planes.shape)


def blur(planes: AnyArray, sigma_x: float, sigma_y: float) -> Array:
    """Blur every plane with a Gaussian."""
    taps_x = make_gaussian(sigma_x)
    taps_y = make_gaussian(sigma_y)
    blurred = np.empty(planes.shape, np.float32)
    for index in np.ndindex(planes.shape[:-2]):
        blurred[index] = cv2.sepFilter2D(planes[index], -1, taps_x, taps_y, borderType=cv2.BORDER_REFLECT)
    return blurred


def reduce_height(plane: AnyArray, taps: Array, scale: int) -> Array:
    """Filter down the columns and keep one row in `scale`. The taps are centred on each group of `scale` rows."""
    margin = (len(taps) - scale) // 2
    padded = cv2.copyMakeBorder(plane, margin, margin, 0, 0, cv2.BORDER_REFLECT)
    windows = np.lib.stride_tricks.sliding_window_view(padded, len(taps), axis=0)
    return as_float(windows[::scale] @ taps)


def shift_down(planes: Array, rows: int) -> Array:
    """Move every plane down by whole rows, or up if `rows` is negative. The rows at the edge are repeated."""
    height = planes.shape[-2]
    sources = np.clip(np.arange(height) - rows, 0, height - 1)
    return planes[..., sources, :]


def make_persistent(noise: Array, persistence: float) -> Array:
    """Give noise a correlation of `persistence` from each frame to the next, in place. Its variance is kept."""
    for index in range(1, len(noise)):
        noise[index] = persistence * noise[index - 1] + math.sqrt(1 - persistence**2) * noise[index]
    return noise


def make_noise(rng: Generator, shape: tuple[int, ...], sigma_x: float = 0.0, sigma_y: float = 0.0) -> Array:
    """Return Gaussian noise of unit variance, blurred by the given sigmas."""
    noise = rng.standard_normal(shape, np.float32)
    if max(sigma_x, sigma_y) < MIN_SIGMA:
        return noise
    gain = float(np.linalg.norm(make_gaussian(sigma_x)) * np.linalg.norm(make_gaussian(sigma_y)))
    return blur(noise, sigma_x, sigma_y) / gain
