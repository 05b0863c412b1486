"""The camera model that `degrade`, the solvers and `consistency_psnr` share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_float
from vsr_cli.errors import OptionError
from vsr_cli.operators.separable import BICUBIC, BOX, Kernel, SeparableMap, build_axis_matrix

_TENT_VARIANCE = 1 / 6  # the blur that bilinear sampling adds, on average
_SMALLEST_SIGMA = 0.1
_LARGEST_SIGMA = 32
_GAUSSIAN_RADIUS = 4  # deviations
_FREQUENCY_COUNT = 257  # at which a filter's response is sampled
_NEGLIGIBLE_WEIGHT = 1e-3


@dataclass(frozen=True)
class Blur:
    """The camera's point spread function. `sigma` belongs to the Gaussian, and is in output pixels."""

    kind: Literal["bicubic", "box", "gaussian"]
    sigma: float = 0

    @classmethod
    def parse(cls, text: str, others: Sequence[str] = ()) -> "Blur":
        """Parse `bicubic`, `box` or `gaussian:SIGMA`.

        `others` are the further words that the caller's option takes, for the error message.
        """
        if text == "bicubic":
            return cls("bicubic")
        if text == "box":
            return cls("box")
        kind, _, width = str(text).partition(":")
        try:
            sigma = float(width)
        except ValueError:
            sigma = math.nan
        if kind != "gaussian" or not _SMALLEST_SIGMA <= sigma <= _LARGEST_SIGMA:
            words = ", ".join([*others, "bicubic", "box"])
            raise OptionError(
                f"unknown --blur {text!r}: use {words} or gaussian:SIGMA, from {_SMALLEST_SIGMA} to {_LARGEST_SIGMA}"
            )
        return cls("gaussian", sigma)

    def rescale(self, old: float, new: float) -> "Blur":
        """Return the same blur in the output pixels of another scale."""
        return Blur(self.kind, self.sigma * new / old)

    def __str__(self) -> str:
        return f"gaussian:{self.sigma:g}" if self.kind == "gaussian" else self.kind


@dataclass(frozen=True)
class Camera:
    """A model of how a sharp picture x became the recorded one: y = H x + n.

    H blurs, then keeps one pixel in `scale`. The noise n has the deviation `noise`, on 0-255.
    """

    scale: int
    blur: Blur
    noise: float = 0
    blur_is_estimated: bool = False

    def make_sampling(self, low_shape: Shape) -> SeparableMap:
        """Return the operator H, which blurs and reduces a large plane to a low-resolution one of this shape."""
        return _build_sampling(self.scale, self.blur, low_shape)

    def fit_taps_before_bilinear(self) -> Array:
        """Return the filter on the output grid that, followed by bilinear sampling, comes nearest to the blur."""
        return _design_taps_before_bilinear(self.scale, self.blur)


@lru_cache(maxsize=32)
def _design_taps_before_bilinear(scale: int, blur: Blur) -> Array:
    """Design the filter whose frequency response is the blur's, divided by that of bilinear sampling."""
    middle = math.ceil(_GAUSSIAN_RADIUS * blur.sigma / scale) + 3  # a pixel whose taps reach no border
    weights = _build_sampling(scale, blur, (2 * middle + 1, 1)).vertical.toarray()[middle]
    offsets = np.arange(len(weights)) - ((middle + 0.5) * scale - 0.5)
    frequencies = np.linspace(0, np.pi, _FREQUENCY_COUNT)
    blur_response = np.cos(np.outer(frequencies, offsets)) @ weights
    bilinear_response = 1 - _TENT_VARIANCE * (1 - np.cos(frequencies))
    reach = math.ceil(np.abs(offsets[np.abs(weights) > _NEGLIGIBLE_WEIGHT]).max()) + 1
    taps = np.fft.irfft(blur_response / bilinear_response)[np.arange(-reach, reach + 1)]
    return as_float(taps / taps.sum())


def _make_gaussian_kernel(sigma: float) -> Kernel:
    """Return a Gaussian kernel that reaches at least to the nearest pixel."""
    radius = max(_GAUSSIAN_RADIUS * sigma, 0.5)

    def weigh(distance: AnyArray) -> AnyArray:
        """Return the Gaussian's weights, which are zero beyond the radius."""
        return np.where(np.abs(distance) <= radius, np.exp(-0.5 * (distance / sigma) ** 2), 0)

    return Kernel(weigh, radius)


@lru_cache(maxsize=32)
def _build_sampling(scale: int, blur: Blur, low_shape: Shape) -> SeparableMap:
    """Build the operator that blurs a large plane, and samples it at the centres of the low-resolution pixels."""
    if blur.kind == "gaussian":
        kernel = _make_gaussian_kernel(blur.sigma)
        stretch = 1
    else:
        kernel = BICUBIC if blur.kind == "bicubic" else BOX
        stretch = scale
    matrices = []
    for length in low_shape:
        centres = (np.arange(length) + 0.5) * scale - 0.5
        matrices.append(build_axis_matrix(length * scale, centres, kernel, stretch))
    return SeparableMap(*matrices)
