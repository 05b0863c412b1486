"""The least-squares problem for a bank of filters, once the feature maps are known."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from vsr_cli.arrays import AnyArray, Array, as_float, get_plane_shape

_RIDGE = 1e-6


@dataclass(frozen=True)
class Regression:
    """The problem of minimising |Z f - t|^2 / 2 over the filters f, held as its normal equations.

    `gram` is Z'Z and `cross` is Z't. Filters are given as `to_taps` arranges them.
    """

    gram: Array
    cross: Array

    def gradient(self, taps: Array) -> Array:
        """Return the gradient of the squared error at these filters."""
        flat_taps = taps.reshape(self.cross.shape)
        return as_float(self.gram @ flat_taps - self.cross).reshape(taps.shape)

    def __add__(self, other: "Regression") -> "Regression":
        return Regression(self.gram + other.gram, self.cross + other.cross)

    def _solve_last_block(self, size: int, right_side: Array) -> Array:
        """Solve the normal equations of the last filter alone, which has `size` taps."""
        block = self.gram[-size:, -size:].astype(np.float64)
        ridge = np.eye(size) * (_RIDGE * block[0, 0] + 1)
        return as_float(linalg.solve(block + ridge, right_side, assume_a="sym"))

    def eliminate_last_filter(self, size: int) -> "Regression":
        """Return the problem for the other filters, given that the last one, of `size` taps, is always optimal."""
        coupling = self._solve_last_block(size, self.gram[-size:, :-size]).T
        gram = self.gram[:-size, :-size] - coupling @ self.gram[-size:, :-size]
        cross = self.cross[:-size] - coupling @ self.cross[-size:]
        return Regression(gram, cross)

    def append_last_filter(self, taps: Array) -> Array:
        """Return the other filters' `taps`, followed by the last filter that is optimal with them."""
        _, size, phase_count = taps.shape
        residual = self.cross[-size:] - self.gram[-size:, :-size] @ taps.reshape(-1, phase_count)
        last_filter = self._solve_last_block(size, residual)
        return np.concatenate([taps, last_filter[None]])


def to_taps(filters: Array, scale: int) -> Array:
    """Rearrange square filters as taps, shaped (filters, input pixels spanned, output pixels in each)."""
    span = filters.shape[-1] // scale
    by_input_pixel = filters.reshape(-1, span, scale, span, scale).swapaxes(2, 3)
    return as_float(by_input_pixel).reshape(-1, span**2, scale**2)


def from_taps(taps: Array, scale: int) -> Array:
    """Rearrange taps as square filters. This undoes `to_taps`."""
    span = round(taps.shape[1] ** 0.5)
    by_output_row = taps.reshape(-1, span, span, scale, scale).swapaxes(2, 3)
    return as_float(by_output_row).reshape(-1, span * scale, span * scale)


class Correlations:
    """Running sums of the correlations between feature maps and targets, from which a `Regression` is built.

    The patches must be periodic and of one shape. The memory does not grow with their number.
    """

    def __init__(self) -> None:
        self._cross_spectra: AnyArray | None = None

    def add(self, feature_maps: Array, targets: Array) -> None:
        """Add feature maps shaped (patches, maps, rows, columns), and the planes that they should make."""
        self._shape = get_plane_shape(feature_maps)
        map_count = feature_maps.shape[1]
        scale = targets.shape[-1] // feature_maps.shape[-1]
        phases = [targets[:, None, down::scale, across::scale] for down, across in np.ndindex(scale, scale)]
        # The joined planes get no name, and `spectra` is reused, so that each large array is freed early.
        spectra = fft.rfft2(np.concatenate([feature_maps, *phases], axis=1))
        spectra = np.ascontiguousarray(spectra.transpose(2, 3, 0, 1))
        products = spectra[..., :map_count].conj().swapaxes(2, 3) @ spectra
        if self._cross_spectra is not None:
            np.add(self._cross_spectra, products, out=products)
        self._cross_spectra = products

    def build_regression(self, span: int) -> Regression:
        """Return the least-squares problem for filters that span this many input pixels a side."""
        assert self._cross_spectra is not None
        map_count = self._cross_spectra.shape[2]
        by_lag = fft.irfft2(self._cross_spectra, self._shape, axes=(0, 1))
        down, across = np.indices((span, span)).reshape(2, -1) - span // 2
        gram = by_lag[down[:, None] - down, across[:, None] - across, :, :map_count].transpose(2, 0, 3, 1)
        cross = by_lag[down, across, :, map_count:].swapaxes(0, 1)
        tap_count = map_count * span**2
        return Regression(as_float(gram).reshape(tap_count, -1), as_float(cross).reshape(tap_count, -1))
