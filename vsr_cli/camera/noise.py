"""Estimate sensor noise and compression damage, as a deviation on 0-255."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.operators.filters import smooth
from vsr_cli.operators.warp import Warp

_BLOCK = 12
_QUIET_SHARE = 0.1
_UNCLIPPED = (22, 230)
_SECOND_DIFFERENCE = as_float([1, -2, 1]) / np.float32(np.sqrt(6))
_BAND = (1.2, 3.0)  # Gaussian widths: coarser than most aliasing, finer than changes of light
_SPATIAL_RESPONSE, _TEMPORAL_RESPONSE = 0.85, 0.205  # what each measure reads for white noise of deviation one
_ALIASED_SHARE = 0.12  # of the finest detail, which shows as change between aligned frames
_CORRELATION_ALLOWANCE = 2  # demosaicing and codecs weaken the finest noise, which is all that one frame shows
_STILL_DISCOUNT = 0.5  # a still cannot tell noise from texture, and lost texture is the worse mistake


@dataclass(frozen=True)
class FramePair:
    frame: Array
    following: Array
    flow: Array


def _block_means(plane: Array) -> Array:
    size = [max(side // _BLOCK, 1) for side in plane.shape[::-1]]
    return as_float(cv2.resize(plane, size, interpolation=cv2.INTER_AREA)).ravel()


def _quiet_level(energies: Sequence[Array], frames: Sequence[Array]) -> float:
    """Return the root of the quietest blocks' energy, where the least of it is picture."""
    blocks, levels = np.concatenate(energies), np.concatenate([_block_means(frame) for frame in frames])
    unclipped = (levels > _UNCLIPPED[0]) & (levels < _UNCLIPPED[1])
    quiet = float(np.quantile(blocks[unclipped] if unclipped.mean() > 0.5 else blocks, _QUIET_SHARE))
    return math.sqrt(max(quiet, 0))


def _spatial_noise(frames: Sequence[Array]) -> float:
    finest = (as_float(cv2.sepFilter2D(frame, -1, _SECOND_DIFFERENCE, _SECOND_DIFFERENCE)) for frame in frames)
    return _quiet_level([_block_means(plane * plane) for plane in finest], frames) / _SPATIAL_RESPONSE


def _unexplained_change(pair: FramePair) -> Array:
    """Return each block's energy of change between aligned frames, less what a further shift would remove."""
    aligned = Warp(pair.flow).forward(pair.following)
    change, both = (smooth(p, _BAND[0]) - smooth(p, _BAND[1]) for p in (pair.frame - aligned, pair.frame + aligned))
    x, y = (as_float(cv2.Sobel(both, -1, dx, 1 - dx, ksize=1)) for dx in (1, 0))
    xx, xy, yy, xc, yc = (
        _block_means(a * b).astype(float) for a, b in ((x, x), (x, y), (y, y), (x, change), (y, change))
    )
    xx, yy = 1.001 * xx + 1e-3, 1.001 * yy + 1e-3
    return as_float(_block_means(change * change) - (yy * xc**2 - 2 * xy * xc * yc + xx * yc**2) / (xx * yy - xy**2))


def still_noise(frame: Array) -> float:
    """Estimate the noise of a frame that has no neighbours."""
    fine = _spatial_noise([frame])
    # White noise reads the same after every other pixel is dropped; texture reads higher.
    coarse = _spatial_noise([as_float(frame[::2, ::2])])
    return fine * (1 if coarse < 1.25 * fine else _STILL_DISCOUNT)


def moving_noise(pairs: Sequence[FramePair]) -> float:
    """Estimate the noise from what changes between consecutive frames."""
    frames = [pair.frame for pair in pairs]
    spatial = _spatial_noise(frames)
    temporal = _quiet_level([_unexplained_change(pair) for pair in pairs], frames) / _TEMPORAL_RESPONSE
    return min(max(temporal**2 - (_ALIASED_SHARE * spatial) ** 2, 0) ** 0.5, _CORRELATION_ALLOWANCE * spatial)


def compression_noise(quantiser_step: float) -> float:
    """Return the noise that a codec's quantiser amounts to.

    It grows more slowly than the step, because a coarse quantiser mostly removes detail and adds little.
    """
    return float(min(0.29 * quantiser_step, 0.48 * quantiser_step**0.65))
