"""The orthonormal Haar wavelet transform, at any size."""

from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array

_HALF_ROOT = np.float32(np.sqrt(0.5))


def _split(band: Array) -> None:
    """Replace pairs along the last axis with sums, then differences. An odd sample stays with the sums."""
    pairs, low = band.shape[-1] // 2, (band.shape[-1] + 1) // 2
    even, odd = band[..., : 2 * pairs : 2], band[..., 1::2]
    sums, differences, spare = (even + odd) * _HALF_ROOT, (even - odd) * _HALF_ROOT, band[..., 2 * pairs :].copy()
    band[..., :pairs], band[..., pairs:low], band[..., low:] = sums, spare, differences


def _merge(band: Array) -> None:
    pairs, low = band.shape[-1] // 2, (band.shape[-1] + 1) // 2
    sums, differences = band[..., :pairs], band[..., low:]
    even, odd, spare = (sums + differences) * _HALF_ROOT, (sums - differences) * _HALF_ROOT, band[..., pairs:low].copy()
    band[..., : 2 * pairs : 2], band[..., 1::2], band[..., 2 * pairs :] = even, odd, spare


@dataclass(frozen=True)
class Haar:
    """Analysis over the last two axes, into an array of the same shape with the coarsest band at the top left."""

    levels: int = 3

    def _band(self, values: Array, level: int) -> Array:
        return values[..., : -(-values.shape[-2] >> level), : -(-values.shape[-1] >> level)]

    def forward(self, values: Array) -> Array:
        coefficients = values.copy()
        for level in range(self.levels):
            _split(self._band(coefficients, level))
            _split(self._band(coefficients, level).swapaxes(-1, -2))
        return coefficients

    def adjoint(self, coefficients: Array) -> Array:
        values = coefficients.copy()
        for level in reversed(range(self.levels)):
            _merge(self._band(values, level).swapaxes(-1, -2))
            _merge(self._band(values, level))
        return values
