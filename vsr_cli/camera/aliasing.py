"""Recognise a camera with no filter against aliasing, by more of the finest detail than a filter would let through."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from vsr_cli.arrays import Array

_BLOCK, _MOST_BLOCKS = 16, 1024  # from each frame
_FREQUENCIES = np.maximum(*np.indices((_BLOCK, _BLOCK)))
_FINEST, _MIDDLE = _FREQUENCIES >= 13, (_FREQUENCIES >= 6) & (_FREQUENCIES < 10)
_BUSY_SHARE, _FEWEST_BUSY = 0.3, 4
_LEAST_ENERGY, _ABOVE_NOISE = 12, 4


def finest_share(frames: Sequence[Array], noise: float) -> float:
    """Return the energy near the sampling limit over that at half of it, in the typical detailed block.

    Detail past the limit folds back to just below it, so this needs no motion, and serves for a fixed camera too.
    """
    rows, columns = (side // _BLOCK for side in frames[0].shape)
    if not rows * columns:
        return 0
    step = -(-rows * columns // _MOST_BLOCKS)
    tiled = (frame[: rows * _BLOCK, : columns * _BLOCK].reshape(rows, _BLOCK, columns, _BLOCK) for frame in frames)
    blocks = np.concatenate([tiles.swapaxes(1, 2).reshape(-1, _BLOCK, _BLOCK)[::step] for tiles in tiled])
    energy = np.square(fft.dctn(blocks, axes=(1, 2), norm="ortho"))
    finest, middle = (energy[:, band].mean(axis=1) - noise**2 for band in (_FINEST, _MIDDLE))
    is_busy = middle > max(np.quantile(middle, 1 - _BUSY_SHARE), _LEAST_ENERGY, _ABOVE_NOISE * noise**2)
    return float(np.median(finest[is_busy] / middle[is_busy])) if is_busy.sum() >= _FEWEST_BUSY * len(frames) else 0
