"""Convolutional sparse coding:  min_z |D z - plane|^2 / 2 + weight |z|_1,  by over-relaxed ADMM."""

import numpy as np
from scipy import fft

from vsr_cli.arrays import Array, plane_shape
from vsr_cli.compiled import kernel
from vsr_cli.operators.filter_bank import RUN, FilterBank, in_runs, wrapped
from vsr_cli.solvers.coding_sweep import MAPS, RELAXATION, SPAN, THRESHOLD, packed, sweep


@kernel
def _shrink(state: Array) -> None:
    threshold = np.float32(THRESHOLD)
    for i in range(len(state)):
        state[i] -= min(max(state[i], -threshold), threshold)


def sparse_code(plane: Array, bank: FilterBank, weight: float, steps: int) -> Array:
    """Return the feature maps.

    By Sherman and Morrison, the least-squares step is one division at each frequency of a single plane. The state's
    image under D is carried along, so the maps are never transformed, and only the sparse code is synthesised.
    """
    (rows, columns), (count, side, _) = plane_shape(plane), bank.filters.shape
    power, target = bank.power_spectrum((rows, columns)), fft.rfft2(plane)
    inverse = 1 / (power + np.float32(weight / THRESHOLD))
    weights, filters = packed(bank.filters), in_runs(bank.filters)
    length = -(-columns // SPAN) * SPAN
    state = np.zeros((rows, len(weights) * MAPS, length), np.float32)
    state_image, code_image = 0 * target, 0 * target
    pull, synthesis = (np.zeros((rows + side - 1, n + side - 1), np.float32) for n in (length, columns + RUN))
    offsets = (np.arange(side)[:, None] * pull.shape[1] + np.arange(side)).ravel()
    for _ in range(steps):
        gap = (target - 2 * code_image + state_image) * inverse
        state_image += RELAXATION * (code_image + power * gap - state_image)
        pull[:, : columns + side - 1], synthesis[:] = np.pad(fft.irfft2(gap, (rows, columns)), side // 2, "wrap"), 0
        sweep(state, pull, weights, offsets, filters, columns, synthesis)
        code_image = fft.rfft2(wrapped(synthesis[:, :-RUN], side // 2))
    _shrink(state.reshape(-1))
    return state.swapaxes(0, 1)[:count, :, :columns]
