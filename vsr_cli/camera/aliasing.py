"""Recognise a camera that has no anti-aliasing filter: it records more of the finest detail than a filter allows."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from vsr_cli.arrays import Array

_BLOCK = 16  # pixels a side
_MOST_BLOCKS = 1024  # from each frame
_FREQUENCIES = np.maximum(*np.indices((_BLOCK, _BLOCK)))
_FINEST_BAND = _FREQUENCIES >= 13
_MIDDLE_BAND = (_FREQUENCIES >= 6) & (_FREQUENCIES < 10)
_DETAILED_SHARE = 0.3  # of all blocks
_FEWEST_DETAILED = 4  # blocks in each frame
_LEAST_ENERGY = 12
_LEAST_SIGNAL_TO_NOISE = 4


def _sample_blocks(frame: Array) -> Array:
    """Cut a frame into blocks, and return at most `_MOST_BLOCKS` of them, evenly spread."""
    rows = frame.shape[0] // _BLOCK
    columns = frame.shape[1] // _BLOCK
    tiles = frame[: rows * _BLOCK, : columns * _BLOCK].reshape(rows, _BLOCK, columns, _BLOCK)
    step = math.ceil(rows * columns / _MOST_BLOCKS)
    return tiles.swapaxes(1, 2).reshape(-1, _BLOCK, _BLOCK)[::step]


def measure_aliasing(frames: Sequence[Array], noise: float) -> float:
    """Measure aliasing as the energy near the sampling limit over that at half of it, in a typical detailed block.

    Detail past the limit folds back to just below it, so this needs no motion, and serves for a fixed camera too.
    The result is 0 if there is too little detail to tell.
    """
    if min(frames[0].shape) < _BLOCK:
        return 0
    blocks = np.concatenate([_sample_blocks(frame) for frame in frames])
    energy = np.square(fft.dctn(blocks, axes=(1, 2), norm="ortho"))
    finest = energy[:, _FINEST_BAND].mean(axis=1) - noise**2
    middle = energy[:, _MIDDLE_BAND].mean(axis=1) - noise**2
    threshold = max(np.quantile(middle, 1 - _DETAILED_SHARE), _LEAST_ENERGY, _LEAST_SIGNAL_TO_NOISE * noise**2)
    is_detailed = middle > threshold
    if is_detailed.sum() < _FEWEST_DETAILED * len(frames):
        return 0
    return float(np.median(finest[is_detailed] / middle[is_detailed]))
