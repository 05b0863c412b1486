"""Forward differences with mirrored borders."""

import numpy as np

from vsr_cli.arrays import Array


class Gradient:
    """Maps (..., rows, columns) to (2, ..., rows, columns): the differences across, then down."""

    def forward(self, values: Array) -> Array:
        slopes = np.zeros((2, *values.shape), np.float32)
        np.subtract(values[..., 1:], values[..., :-1], out=slopes[0, ..., :-1])
        np.subtract(values[..., 1:, :], values[..., :-1, :], out=slopes[1, ..., :-1, :])
        return slopes

    def adjoint(self, slopes: Array) -> Array:
        values = np.zeros(slopes.shape[1:], np.float32)
        values[..., 1:] += slopes[0, ..., :-1]
        values[..., :-1] -= slopes[0, ..., :-1]
        values[..., 1:, :] += slopes[1, ..., :-1, :]
        values[..., :-1, :] -= slopes[1, ..., :-1, :]
        return values
