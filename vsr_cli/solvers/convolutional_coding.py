"""Convolutional sparse coding:  min_z |D z - plane|^2 / 2 + weight |z|_1,  by over-relaxed ADMM."""

import numpy as np
from scipy import fft

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.compiled import kernel
from vsr_cli.operators.filter_bank import FilterBank

_RELAXATION = 1.8
_THRESHOLD = 1.0  # weight / penalty, in levels: about the smallest code worth keeping
_CODES_AT_ONCE = 400_000  # so many stay in the cache


@kernel
def _relax(state: Array, pull: Array, threshold: np.float32) -> None:
    """Advance the state, which is the code plus its scaled dual, and leave the new code in `pull`."""
    for i in range(len(state)):
        state[i] += np.float32(_RELAXATION) * (pull[i] - min(max(state[i], -threshold), threshold))
        pull[i] = state[i] - min(max(state[i], -threshold), threshold)


def sparse_code(plane: Array, bank: FilterBank, weight: float, steps: int) -> Array:
    """Return the feature maps.

    By Sherman and Morrison, the least-squares step is one division at each frequency of a single plane. The state's
    image under D is carried along, so the maps are never transformed, and only the sparse code is synthesised.
    """
    shape, count = plane_shape(plane), len(bank.filters)
    power, target = bank.power_spectrum(shape), fft.rfft2(plane)
    inverse = 1 / (power + np.float32(weight / _THRESHOLD))
    state, state_image, code_image = np.zeros((count, *shape), np.float32), 0 * target, 0 * target
    at_once = max(_CODES_AT_ONCE // plane.size, 4)
    groups = [slice(first, first + at_once) for first in range(0, count, at_once)]
    for _ in range(steps):
        gap = (target - 2 * code_image + state_image) * inverse
        state_image += _RELAXATION * (code_image + power * gap - state_image)
        pull, synthesis = as_float(fft.irfft2(gap, shape)), np.zeros_like(plane)
        for group in groups:
            part = FilterBank(bank.filters[group])
            codes = part.adjoint(pull)
            _relax(state[group].reshape(-1), codes.reshape(-1), np.float32(_THRESHOLD))
            synthesis += part.forward(codes)
        code_image = fft.rfft2(synthesis)
    state -= np.clip(state, -_THRESHOLD, _THRESHOLD)
    return state
