"""The camera model that `degrade`, the solvers and `consistency_psnr` share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from vsr_cli.arrays import Array, Shape, as_float
from vsr_cli.errors import OptionError
from vsr_cli.operators.separable import BICUBIC, BOX, Kernel, SeparableMap, axis_matrix

_TENT_VARIANCE = 1 / 6  # the blur that bilinear sampling adds, on average
_SIGMA_RANGE = (0.1, 32)


@dataclass(frozen=True)
class Blur:
    """The camera's point spread. `sigma` belongs to the Gaussian, and is in output pixels."""

    kind: Literal["bicubic", "box", "gaussian"]
    sigma: float = 0

    @classmethod
    def parse(cls, text: str, others: Sequence[str] = ()) -> "Blur":
        """`others` are the further words that the caller's option takes, for the message."""
        if text == "bicubic":
            return cls("bicubic")
        if text == "box":
            return cls("box")
        kind, _, width = str(text).partition(":")
        try:
            sigma = float(width)
        except ValueError:
            sigma = math.nan
        low, high = _SIGMA_RANGE
        if kind != "gaussian" or not low <= sigma <= high:
            words = ", ".join([*others, "bicubic", "box"])
            raise OptionError(f"unknown --blur {text!r}: use {words} or gaussian:SIGMA, from {low} to {high}")
        return cls("gaussian", sigma)

    def rescaled(self, old: float, new: float) -> "Blur":
        """Return the same blur in the output pixels of another scale."""
        return Blur(self.kind, self.sigma * new / old)

    def __str__(self) -> str:
        return f"gaussian:{self.sigma:g}" if self.kind == "gaussian" else self.kind


@dataclass(frozen=True)
class Camera:
    """Records y = H x + n: H blurs, then keeps one pixel in `scale`; n has the deviation `noise`, on 0-255."""

    scale: int
    blur: Blur
    noise: float = 0
    blur_is_estimated: bool = False

    def sampling(self, low_shape: Shape) -> SeparableMap:
        """Return H for low-resolution frames of this shape."""
        return _sampling(self.scale, self.blur, low_shape)

    def taps_before_bilinear(self) -> Array:
        """Return the filter on the output grid that, followed by bilinear sampling, comes nearest to the blur."""
        return _taps_before_bilinear(self.scale, self.blur)


@lru_cache(maxsize=32)
def _taps_before_bilinear(scale: int, blur: Blur) -> Array:
    middle = math.ceil(4 * blur.sigma / scale) + 3
    weights = _sampling(scale, blur, (2 * middle + 1, 1)).vertical.toarray()[middle]
    offsets = np.arange(len(weights)) - ((middle + 0.5) * scale - 0.5)
    frequencies = np.linspace(0, np.pi, 257)
    response = np.cos(np.outer(frequencies, offsets)) @ weights / (1 - _TENT_VARIANCE * (1 - np.cos(frequencies)))
    reach = math.ceil(np.abs(offsets[np.abs(weights) > 1e-3]).max()) + 1
    taps = np.fft.irfft(response)[np.arange(-reach, reach + 1)]
    return as_float(taps / taps.sum())


@lru_cache(maxsize=32)
def _sampling(scale: int, blur: Blur, low_shape: Shape) -> SeparableMap:
    if blur.kind == "gaussian":
        reach = max(4 * blur.sigma, 0.5)
        kernel, stretch = Kernel(lambda d: np.exp(-0.5 * (d / blur.sigma) ** 2) * (np.abs(d) <= reach), reach), 1
    else:
        kernel, stretch = BICUBIC if blur.kind == "bicubic" else BOX, scale
    return SeparableMap(
        *(axis_matrix(n * scale, (np.arange(n) + 0.5) * scale - 0.5, kernel, stretch) for n in low_shape)
    )
