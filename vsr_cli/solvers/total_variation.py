"""Denoising by weighted total variation."""

import numpy as np
from scipy import fft

from vsr_cli.arrays import Array, as_float
from vsr_cli.operators.gradient import Gradient
from vsr_cli.solvers.admm import Split, admm
from vsr_cli.solvers.proximal import shrink_groups


def total_variation(field: Array, weights: float | Array = 1) -> float:
    """Return the weighted sum of gradient lengths of a field shaped (channels, rows, columns)."""
    return float((weights * np.sqrt(np.square(Gradient().forward(field)).sum(axis=(0, 1)))).sum(dtype=np.float64))


def denoise_total_variation(field: Array, weights: float | Array, penalty: float, iterations: int) -> Array:
    """Return argmin_x |x - field|^2 / 2 + total_variation(x, weights), by ADMM with an exact x-step."""
    split = Split(Gradient(), lambda slopes, step: shrink_groups(slopes, weights * step, (0, 1)), penalty, field)
    # With mirrored borders, the Laplacian is diagonal in the DCT.
    down, across = (2 - 2 * np.cos(np.pi * np.arange(side) / side) for side in field.shape[1:])
    spectrum = as_float(1 + penalty * (down[:, None] + across))

    def x_step(_: Array) -> Array:
        right_side = field + np.float32(penalty) * split.operator.adjoint(split.goal)
        return as_float(fft.idctn(fft.dctn(right_side, axes=(1, 2)) / spectrum, axes=(1, 2)))

    return admm(x_step, [split], field, iterations)
