"""Estimate sensor noise and compression damage, as a deviation on 0-255."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.operators.filters import band_pass
from vsr_cli.operators.warp import Warp

_BLOCK = 12  # pixels a side
_QUIET_SHARE = 0.1  # of all blocks
_DARKEST_UNCLIPPED = 22
_BRIGHTEST_UNCLIPPED = 230
_SECOND_DIFFERENCE = as_float([1, -2, 1]) / np.float32(np.sqrt(6))
_BAND = (1.2, 3.0)  # Gaussian widths: coarser than most aliasing, finer than changes of light
# What each measure reads for white noise of deviation one.
_SPATIAL_RESPONSE = 0.85
_TEMPORAL_RESPONSE = 0.205
_ALIASED_SHARE = 0.12  # of the finest detail, which shows as change between aligned frames
_CORRELATION_ALLOWANCE = 2  # demosaicing and codecs weaken the finest noise, which is all that one frame shows
_TEXTURE_RATIO = 1.25  # of the reading at half size to that at full size, from which it is taken for texture
_STILL_DISCOUNT = 0.5  # a still cannot tell noise from texture, and lost texture is the worse mistake


@dataclass(frozen=True)
class FramePair:
    """Two consecutive frames, and the flow from the first to the second."""

    frame: Array
    following: Array
    flow: Array


def _average_blocks(plane: Array) -> Array:
    """Return the mean of each block of a plane, as a flat array."""
    rows, columns = plane.shape
    grid_size = (max(columns // _BLOCK, 1), max(rows // _BLOCK, 1))
    return as_float(cv2.resize(plane, grid_size, interpolation=cv2.INTER_AREA)).ravel()


def _measure_quiet_level(energies: Sequence[Array], frames: Sequence[Array]) -> float:
    """Return the square root of the quietest blocks' energy, in which there is least of the picture itself.

    Blocks near black or white are left out, as long as most blocks remain.
    """
    block_energies = np.concatenate(energies)
    brightness = np.concatenate([_average_blocks(frame) for frame in frames])
    is_unclipped = (brightness > _DARKEST_UNCLIPPED) & (brightness < _BRIGHTEST_UNCLIPPED)
    if is_unclipped.mean() > 0.5:
        block_energies = block_energies[is_unclipped]
    quiet_energy = float(np.quantile(block_energies, _QUIET_SHARE))
    return math.sqrt(max(quiet_energy, 0))


def _estimate_spatial_noise(frames: Sequence[Array]) -> float:
    """Estimate the noise from the finest detail within each frame."""
    energies = []
    for frame in frames:
        finest = as_float(cv2.sepFilter2D(frame, -1, _SECOND_DIFFERENCE, _SECOND_DIFFERENCE))
        energies.append(_average_blocks(finest * finest))
    return _measure_quiet_level(energies, frames) / _SPATIAL_RESPONSE


def _measure_unexplained_change(pair: FramePair) -> Array:
    """Return each block's energy of change between aligned frames, less what a further shift would remove."""
    aligned = Warp(pair.flow).forward(pair.following)
    change = band_pass(pair.frame - aligned, *_BAND)
    both = band_pass(pair.frame + aligned, *_BAND)
    slope_x = as_float(cv2.Sobel(both, -1, dx=1, dy=0, ksize=1))
    slope_y = as_float(cv2.Sobel(both, -1, dx=0, dy=1, ksize=1))
    # The normal equations of each block's best shift. A slightly larger diagonal keeps them solvable.
    xx = 1.001 * _average_blocks(slope_x * slope_x).astype(float) + 1e-3
    yy = 1.001 * _average_blocks(slope_y * slope_y).astype(float) + 1e-3
    xy = _average_blocks(slope_x * slope_y).astype(float)
    x_change = _average_blocks(slope_x * change).astype(float)
    y_change = _average_blocks(slope_y * change).astype(float)
    explained = (yy * x_change**2 - 2 * xy * x_change * y_change + xx * y_change**2) / (xx * yy - xy**2)
    return as_float(_average_blocks(change * change) - explained)


def estimate_still_noise(frame: Array) -> float:
    """Estimate the noise of a frame that has no neighbours."""
    fine = _estimate_spatial_noise([frame])
    # White noise reads the same after every other pixel is dropped; texture reads higher.
    coarse = _estimate_spatial_noise([as_float(frame[::2, ::2])])
    if coarse < _TEXTURE_RATIO * fine:
        return fine
    return fine * _STILL_DISCOUNT


def estimate_moving_noise(pairs: Sequence[FramePair]) -> float:
    """Estimate the noise from what changes between consecutive frames."""
    frames = [pair.frame for pair in pairs]
    spatial = _estimate_spatial_noise(frames)
    changes = [_measure_unexplained_change(pair) for pair in pairs]
    temporal = _measure_quiet_level(changes, frames) / _TEMPORAL_RESPONSE
    without_aliasing: float = max(temporal**2 - (_ALIASED_SHARE * spatial) ** 2, 0) ** 0.5
    return min(without_aliasing, _CORRELATION_ALLOWANCE * spatial)


def estimate_compression_noise(quantiser_step: float) -> float:
    """Estimate the noise that a codec's quantiser amounts to.

    It grows more slowly than the step, because a coarse quantiser mostly removes detail and adds little.
    """
    rounding_noise = 0.29 * quantiser_step  # the deviation of a uniform error
    coarse_noise = 0.48 * quantiser_step**0.65
    return float(min(rounding_noise, coarse_noise))
