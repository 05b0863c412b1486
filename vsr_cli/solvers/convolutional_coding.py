"""Convolutional sparse coding:  min_z |D z - plane|^2 / 2 + weight |z|_1,  by over-relaxed ADMM."""

import math

import numpy as np
from scipy import fft

from vsr_cli.arrays import Array, get_plane_shape
from vsr_cli.compiled import kernel
from vsr_cli.operators.filter_bank import FilterBank, Synthesis
from vsr_cli.solvers.coding_sweep import MAPS_PER_BLOCK, RELAXATION, SPAN, THRESHOLD, pack_filters, sweep


@kernel
def _soft_threshold_in_place(state: Array) -> None:
    """Turn the flat state into the code, by moving each value towards zero by the threshold."""
    threshold = np.float32(THRESHOLD)
    for i in range(len(state)):
        state[i] -= min(max(state[i], -threshold), threshold)


def find_sparse_code(plane: Array, bank: FilterBank, weight: float, steps: int) -> Array:
    """Find sparse feature maps from which the filter bank synthesises the plane.

    By Sherman and Morrison, the least-squares step is one division at each frequency of a single plane. The spectrum
    of the state's image under D is carried along, so the maps are never transformed, and only the sparse code is
    synthesised.
    """
    shape = get_plane_shape(plane)
    rows, columns = shape
    count, side, _ = bank.filters.shape
    power = bank.compute_power_spectrum(shape)
    inverse = 1 / (power + np.float32(weight / THRESHOLD))
    plane_spectrum = fft.rfft2(plane)
    state_spectrum = np.zeros_like(plane_spectrum)
    code_spectrum = np.zeros_like(plane_spectrum)

    weights = pack_filters(bank.filters)
    padded_columns = math.ceil(columns / SPAN) * SPAN
    state = np.zeros((rows, len(weights) * MAPS_PER_BLOCK, padded_columns), np.float32)
    residual = np.zeros((rows + side - 1, padded_columns + side - 1), np.float32)
    tap_offsets = (np.arange(side)[:, None] * residual.shape[1] + np.arange(side)).ravel()
    synthesis = Synthesis(bank, shape)

    for _ in range(steps):
        residual_spectrum = (plane_spectrum - 2 * code_spectrum + state_spectrum) * inverse
        state_spectrum += RELAXATION * (code_spectrum + power * residual_spectrum - state_spectrum)
        residual[:, : columns + side - 1] = np.pad(fft.irfft2(residual_spectrum, shape), side // 2, "wrap")
        synthesis.clear()
        sweep(state, residual, weights, tap_offsets, synthesis.filters, columns, synthesis.canvas)
        code_spectrum = fft.rfft2(synthesis.finish())
    _soft_threshold_in_place(state.reshape(-1))
    return state.swapaxes(0, 1)[:count, :, :columns]
