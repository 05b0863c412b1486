"""Denoising by weighted total variation."""

import numpy as np

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.operators.differences import Gradient
from vsr_cli.operators.spectral import from_spectrum, laplacian_spectrum, to_spectrum
from vsr_cli.solvers.admm import Split, admm
from vsr_cli.solvers.proximal import shrink_groups


def total_variation(field: Array, weights: float | Array = 1) -> float:
    """Return the weighted sum of gradient lengths of a field shaped (channels, rows, columns)."""
    return float((weights * np.sqrt(np.square(Gradient().forward(field)).sum(axis=(0, 1)))).sum(dtype=np.float64))


def denoise_total_variation(field: Array, weights: float | Array, penalty: float, iterations: int) -> Array:
    """Return argmin_x |x - field|^2 / 2 + total_variation(x, weights), by ADMM with an exact x-step."""
    split = Split(Gradient(), lambda slopes, step: shrink_groups(slopes, weights * step, (0, 1)), penalty, field)
    spectrum = 1 + np.float32(penalty) * laplacian_spectrum(plane_shape(field))

    def x_step(_: Array) -> Array:
        right_side = field + np.float32(penalty) * split.operator.adjoint(split.goal)
        return from_spectrum(as_float(to_spectrum(right_side) / spectrum))

    return admm(x_step, [split], field, iterations)
