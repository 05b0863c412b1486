"""Convolutional sparse coding:  min_z |D z - plane|^2 / 2 + weight |z|_1,  by over-relaxed ADMM."""

import math

import numpy as np
from scipy import fft

from vsr_cli.arrays import AnyArray, Array, as_float, plane_shape
from vsr_cli.compiled import kernel
from vsr_cli.operators.filter_bank import FilterBank, wrapped
from vsr_cli.operators.mixing import RUN, SPAN, add_run, mix, packed

_LINE_MULTIPLE = math.lcm(SPAN, 8)
_RELAXATION = 1.8
_THRESHOLD = 1.0  # weight / penalty, in levels: about the smallest code worth keeping


@kernel
def _relax(state: Array, pull: Array, is_active: AnyArray) -> None:
    """Advance the state, which is the code plus its scaled dual."""
    threshold = np.float32(_THRESHOLD)
    for i in range(len(state)):
        state[i] += np.float32(_RELAXATION) * (pull[i] - min(max(state[i], -threshold), threshold))
        is_active[i] = abs(state[i]) > threshold


@kernel
def _sweep(state: Array, pull: Array, filters: Array, weights: Array, offsets: AnyArray, synthesis: Array) -> None:
    """Analyse the `pull`, advance the state and synthesise the new code, a row at a time so as to stay in the cache."""
    _, count, length = state.shape
    side, columns = filters.shape[1], synthesis.shape[1] - filters.shape[1] + 1 - RUN
    analysed, is_active = np.empty((count, length), np.float32), np.empty(count * length, np.uint8)
    eights = is_active.view(np.uint64)  # few codes are not zero, so they are sought eight at a time
    for row in range(len(state)):
        mix(weights, pull[row:], offsets, analysed)
        own = state[row].reshape(-1)
        _relax(own, analysed.reshape(-1), is_active)
        for eight in range(len(eights)):
            if eights[eight]:
                index = 8 * eight // length
                for place in range(8 * eight, 8 * eight + 8):
                    left = place - index * length
                    if is_active[place] and left < columns:
                        code = own[place] - np.float32(_THRESHOLD) * np.sign(own[place])
                        for down in range(side):
                            for across in range(0, side, RUN):
                                target = synthesis.ctypes.data + 4 * ((row + down) * synthesis.shape[1] + left + across)
                                taps = filters.ctypes.data + 4 * ((index * side + down) * filters.shape[2] + across)
                                add_run(target, taps, code)


@kernel
def _shrink(state: Array) -> None:
    threshold = np.float32(_THRESHOLD)
    for i in range(len(state)):
        state[i] -= min(max(state[i], -threshold), threshold)


def sparse_code(plane: Array, bank: FilterBank, weight: float, steps: int) -> Array:
    """Return the feature maps.

    By Sherman and Morrison, the least-squares step is one division at each frequency of a single plane. The state's
    image under D is carried along, so the maps are never transformed, and only the sparse code is synthesised.
    """
    (rows, columns), (count, side, _) = plane_shape(plane), bank.filters.shape
    power, target = bank.power_spectrum((rows, columns)), fft.rfft2(plane)
    inverse = 1 / (power + np.float32(weight / _THRESHOLD))
    length = -(-columns // _LINE_MULTIPLE) * _LINE_MULTIPLE
    state, state_image, code_image = np.zeros((rows, count, length), np.float32), 0 * target, 0 * target
    pull, synthesis = (np.zeros((rows + side - 1, n + side - 1), np.float32) for n in (length, columns + RUN))
    weights = packed(bank.filters.reshape(count, -1))
    filters = as_float(np.pad(bank.filters, [(0, 0), (0, 0), (0, -side % RUN)]))
    offsets = (np.arange(side)[:, None] * pull.shape[1] + np.arange(side)).ravel()
    for _ in range(steps):
        gap = (target - 2 * code_image + state_image) * inverse
        state_image += _RELAXATION * (code_image + power * gap - state_image)
        pull[:, : columns + side - 1], synthesis[:] = np.pad(fft.irfft2(gap, (rows, columns)), side // 2, "wrap"), 0
        _sweep(state, pull, filters, weights, offsets, synthesis)
        code_image = fft.rfft2(wrapped(synthesis[:, :-RUN], side // 2))
    _shrink(state.reshape(-1))
    return state.swapaxes(0, 1)[..., :columns]
