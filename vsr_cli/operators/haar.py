"""The orthonormal Haar wavelet transform, at any size."""

import math
from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.compiled import kernel

_ROOT_HALF = np.float32(np.sqrt(0.5))


@kernel
def _butterfly(first: Array, second: Array, sums: Array, differences: Array, count: int) -> None:
    """Write the scaled sums and differences of two lines. This is its own inverse."""
    for i in range(count):
        a = first[i]
        b = second[i]
        sums[i] = (a + b) * _ROOT_HALF
        differences[i] = (a - b) * _ROOT_HALF


@kernel
def _split_line(line: Array, out: Array, columns: int) -> None:
    """Transform a line by one level: write its pairs' sums, then their differences.

    An odd last sample stays with the sums.
    """
    differences = out[(columns + 1) // 2 :]
    for i in range(columns // 2):
        out[i] = (line[2 * i] + line[2 * i + 1]) * _ROOT_HALF
    for i in range(columns // 2):
        differences[i] = (line[2 * i] - line[2 * i + 1]) * _ROOT_HALF
    if columns % 2:
        out[columns // 2] = line[columns - 1]


@kernel
def _merge_line(line: Array, out: Array, columns: int) -> None:
    """Rebuild a line from its sums and differences: the inverse of `_split_line`."""
    differences = line[(columns + 1) // 2 :]
    for i in range(columns // 2):
        total = line[i]
        difference = differences[i]
        out[2 * i] = (total + difference) * _ROOT_HALF
        out[2 * i + 1] = (total - difference) * _ROOT_HALF
    if columns % 2:
        out[columns - 1] = line[columns // 2]


@kernel
def _split_band(band: Array, out: Array) -> None:
    """Transform a band by one level, and write its four sub-bands to the top left of `out`."""
    rows, columns = band.shape
    sums = np.empty(columns, np.float32)
    differences = np.empty(columns, np.float32)
    for pair in range(rows // 2):
        _butterfly(band[2 * pair], band[2 * pair + 1], sums, differences, columns)
        _split_line(sums, out[pair], columns)
        _split_line(differences, out[(rows + 1) // 2 + pair], columns)
    if rows % 2:
        _split_line(band[rows - 1], out[rows // 2], columns)


@kernel
def _merge_band(coefficients: Array, band: Array) -> None:
    """Rebuild a band from its four sub-bands: the inverse of `_split_band`."""
    rows, columns = band.shape
    sums = np.empty(columns, np.float32)
    differences = np.empty(columns, np.float32)
    for pair in range(rows // 2):
        _merge_line(coefficients[pair], sums, columns)
        _merge_line(coefficients[(rows + 1) // 2 + pair], differences, columns)
        _butterfly(sums, differences, band[2 * pair], band[2 * pair + 1], columns)
    if rows % 2:
        _merge_line(coefficients[rows // 2], band[rows - 1], columns)


@dataclass(frozen=True)
class Haar:
    """The Haar transform over the last two axes.

    The coefficients have the shape of the values, with the coarsest band at the top left.
    """

    levels: int = 3

    def get_low_band(self, values: Array, level: int) -> Array:
        """Return a view of the part that holds the low-pass band after `level` splits."""
        rows = math.ceil(values.shape[-2] / 2**level)
        columns = math.ceil(values.shape[-1] / 2**level)
        return values[..., :rows, :columns]

    def forward(self, values: Array) -> Array:
        """Return the wavelet coefficients of each plane."""
        coefficients = np.empty(values.shape, np.float32)
        for index in np.ndindex(values.shape[:-2]):
            out = coefficients[index]
            _split_band(as_float(values[index]), out)
            for level in range(1, self.levels):
                _split_band(self.get_low_band(out, level).copy(), out)
        return coefficients

    def adjoint(self, coefficients: Array) -> Array:
        """Rebuild each plane from its wavelet coefficients."""
        values = np.empty(coefficients.shape, np.float32)
        for index in np.ndindex(values.shape[:-2]):
            merged = coefficients[index].copy()
            for level in reversed(range(1, self.levels)):
                band = np.empty(self.get_low_band(merged, level).shape, np.float32)
                _merge_band(merged, band)
                self.get_low_band(merged, level)[:] = band
            _merge_band(merged, values[index])
        return values
