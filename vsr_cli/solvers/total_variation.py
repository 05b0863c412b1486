"""Denoising by weighted total variation."""

import numpy as np

from vsr_cli.arrays import Array, as_float, get_plane_shape
from vsr_cli.operators.differences import Gradient
from vsr_cli.operators.spectral import compute_laplacian_spectrum, from_spectrum, to_spectrum
from vsr_cli.solvers.admm import Split, run_admm
from vsr_cli.solvers.proximal import shrink_groups


def measure_total_variation(field: Array, weights: float | Array = 1) -> float:
    """Return the weighted sum of gradient lengths of a field shaped (channels, rows, columns)."""
    lengths = np.sqrt(np.square(Gradient().forward(field)).sum(axis=(0, 1)))
    return float((weights * lengths).sum(dtype=np.float64))


def denoise_total_variation(field: Array, weights: float | Array, penalty: float, iterations: int) -> Array:
    """Smooth a field and keep its edges, by total variation denoising.

    The result is argmin_x |x - field|^2 / 2 + measure_total_variation(x, weights), by ADMM with an exact x-step.
    """

    def shrink_slopes(slopes: Array, step: float) -> Array:
        """Shorten each pixel's gradient, over both directions and all channels together."""
        return shrink_groups(slopes, weights * step, axes=(0, 1))

    split = Split(Gradient(), shrink_slopes, penalty, start=field)
    spectrum = 1 + np.float32(penalty) * compute_laplacian_spectrum(get_plane_shape(field))

    def x_step(_: Array) -> Array:
        """Solve for x exactly, by a division in the DCT domain."""
        right_side = field + np.float32(penalty) * split.operator.adjoint(split.goal)
        return from_spectrum(as_float(to_spectrum(right_side) / spectrum))

    return run_admm(x_step, [split], field, iterations)
