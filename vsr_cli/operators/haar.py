"""The orthonormal Haar wavelet transform, at any size."""

from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.compiled import kernel

_HALF_ROOT = np.float32(np.sqrt(0.5))


@kernel
def _butterfly(a: Array, b: Array, sums: Array, differences: Array, count: int) -> None:
    for i in range(count):
        sums[i], differences[i] = (a[i] + b[i]) * _HALF_ROOT, (a[i] - b[i]) * _HALF_ROOT


@kernel
def _split_line(line: Array, out: Array, columns: int) -> None:
    """Write the pairs' sums, then their differences. An odd sample stays with the sums."""
    differences = out[(columns + 1) // 2 :]
    for i in range(columns // 2):
        out[i] = (line[2 * i] + line[2 * i + 1]) * _HALF_ROOT
    for i in range(columns // 2):
        differences[i] = (line[2 * i] - line[2 * i + 1]) * _HALF_ROOT
    if columns % 2:
        out[columns // 2] = line[columns - 1]


@kernel
def _merge_line(line: Array, out: Array, columns: int) -> None:
    differences = line[(columns + 1) // 2 :]
    for i in range(columns // 2):
        out[2 * i], out[2 * i + 1] = (line[i] + differences[i]) * _HALF_ROOT, (line[i] - differences[i]) * _HALF_ROOT
    if columns % 2:
        out[columns - 1] = line[columns // 2]


@kernel
def _split(band: Array, out: Array) -> None:
    rows, columns = band.shape
    sums, differences = np.empty(columns, np.float32), np.empty(columns, np.float32)
    for pair in range(rows // 2):
        _butterfly(band[2 * pair], band[2 * pair + 1], sums, differences, columns)
        _split_line(sums, out[pair], columns)
        _split_line(differences, out[(rows + 1) // 2 + pair], columns)
    if rows % 2:
        _split_line(band[rows - 1], out[rows // 2], columns)


@kernel
def _merge(coefficients: Array, band: Array) -> None:
    rows, columns = band.shape
    sums, differences = np.empty(columns, np.float32), np.empty(columns, np.float32)
    for pair in range(rows // 2):
        _merge_line(coefficients[pair], sums, columns)
        _merge_line(coefficients[(rows + 1) // 2 + pair], differences, columns)
        _butterfly(sums, differences, band[2 * pair], band[2 * pair + 1], columns)
    if rows % 2:
        _merge_line(coefficients[rows // 2], band[rows - 1], columns)


@dataclass(frozen=True)
class Haar:
    """Analysis over the last two axes, into an array of the same shape with the coarsest band at the top left."""

    levels: int = 3

    def band(self, values: Array, level: int) -> Array:
        """Return the part that is still coarse after `level` splits."""
        return values[..., : -(-values.shape[-2] >> level), : -(-values.shape[-1] >> level)]

    def forward(self, values: Array) -> Array:
        coefficients = np.empty(values.shape, np.float32)
        for index in np.ndindex(values.shape[:-2]):
            _split(as_float(values[index]), coefficients[index])
            for level in range(1, self.levels):
                _split(self.band(coefficients[index], level).copy(), coefficients[index])
        return coefficients

    def adjoint(self, coefficients: Array) -> Array:
        values = np.empty(coefficients.shape, np.float32)
        for index in np.ndindex(values.shape[:-2]):
            merged = coefficients[index].copy()
            for level in range(self.levels - 1, 0, -1):
                _merge(merged, band := np.empty(self.band(merged, level).shape, np.float32))
                self.band(merged, level)[:] = band
            _merge(merged, values[index])
        return values
