"""The least-squares problem in a filter bank, once the feature maps are known."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from vsr_cli.arrays import AnyArray, Array, as_float, plane_shape

_RIDGE = 1e-6


@dataclass(frozen=True)
class Regression:
    """|Z f - t|^2 / 2 as its normal equations. Filters are given as `to_taps` arranges them."""

    gram: Array
    cross: Array

    def gradient(self, taps: Array) -> Array:
        return as_float(self.gram @ taps.reshape(self.cross.shape) - self.cross).reshape(taps.shape)

    def __add__(self, other: "Regression") -> "Regression":
        return Regression(self.gram + other.gram, self.cross + other.cross)

    def _last_solved(self, size: int, right_side: Array) -> Array:
        block = self.gram[-size:, -size:].astype(np.float64)
        return as_float(linalg.solve(block + np.eye(size) * (_RIDGE * block[0, 0] + 1), right_side, assume_a="sym"))

    def without_last(self, size: int) -> "Regression":
        """Return the problem in the other filters, when the last one, of `size` taps, is always at its best."""
        coupling = self._last_solved(size, self.gram[-size:, :-size]).T
        gram = self.gram[:-size, :-size] - coupling @ self.gram[-size:, :-size]
        return Regression(gram, self.cross[:-size] - coupling @ self.cross[-size:])

    def with_best_last(self, taps: Array) -> Array:
        """Return the other filters' `taps`, followed by the last filter that suits them."""
        size = taps.shape[1]
        left_over = self.cross[-size:] - self.gram[-size:, :-size] @ taps.reshape(-1, taps.shape[2])
        return np.concatenate([taps, self._last_solved(size, left_over)[None]])


def to_taps(filters: Array, scale: int) -> Array:
    """Rearrange filters as (count, input pixels spanned, output pixels in each)."""
    span = filters.shape[-1] // scale
    return as_float(filters.reshape(-1, span, scale, span, scale).swapaxes(2, 3)).reshape(-1, span**2, scale**2)


def from_taps(taps: Array, scale: int) -> Array:
    span = round(taps.shape[1] ** 0.5)
    return as_float(taps.reshape(-1, span, span, scale, scale).swapaxes(2, 3)).reshape(-1, span * scale, span * scale)


class Correlations:
    """Gathers periodic patches of one shape. Its size does not grow with their number."""

    def __init__(self) -> None:
        self._sums: AnyArray | None = None

    def add(self, codes: Array, targets: Array) -> None:
        """Add feature maps shaped (patches, count, rows, columns), and the planes that they should make."""
        self._shape, scale = plane_shape(codes), targets.shape[-1] // codes.shape[-1]
        phases = [targets[:, None, down::scale, across::scale] for down, across in np.ndindex(scale, scale)]
        spectra = np.ascontiguousarray(fft.rfft2(np.concatenate([codes, *phases], axis=1)).transpose(2, 3, 0, 1))
        products = spectra[..., : codes.shape[1]].conj().swapaxes(2, 3) @ spectra
        self._sums = products if self._sums is None else np.add(self._sums, products, out=products)

    def regression(self, span: int) -> Regression:
        assert self._sums is not None
        by_lag, count = fft.irfft2(self._sums, self._shape, axes=(0, 1)), self._sums.shape[2]
        down, across = np.indices((span, span)).reshape(2, -1) - span // 2
        gram = by_lag[down[:, None] - down, across[:, None] - across, :, :count].transpose(2, 0, 3, 1)
        cross = by_lag[down, across, :, count:].swapaxes(0, 1)
        return Regression(as_float(gram).reshape(count * span**2, -1), as_float(cross).reshape(count * span**2, -1))
