"""Run the restoring network: from a window of worn pictures to the middle one, restored and twice as large."""

import math
from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np

from vsr_cli.arrays import NEUTRAL_CHROMA, Array, as_float
from vsr_cli.methods.networks.residual import ResidualNetwork
from vsr_cli.methods.restoring.features import build_features, flip_window, needs_flip
from vsr_cli.methods.restoring.layout import LUMA_OUTPUTS, remove_level_change
from vsr_cli.methods.restoring.model import Weights
from vsr_cli.methods.restoring.picture import SCALE, Picture
from vsr_cli.methods.restoring.wear import REACH, Wear
from vsr_cli.operators.blocks import add_channels
from vsr_cli.operators.filters import find_local_range

_LUMA_RADIUS = 2  # input pixels
_CHROMA_RADIUS = 4  # input colour samples
_OVERSHOOT = 0.5  # of the local range, by which a thin line may gain contrast
_LUMA_SLACK = 0.5  # levels
_GRID_LEVELS = 3.0  # stronger detail is picture
_BLOCK_MEAN = as_float([1, 2, 2, 2, 1]) / 8
_ACROSS_BLOCKS = as_float([1, 0, 0, 0, 1, 0, 0, 0, 1]) / 3
_BAND_PIXELS = 2_200_000  # a larger frame is restored in bands, to bound the memory
_BAND_MARGIN = 48  # rows


def tune_taps(weights: Weights, conditions: Array, crispness: float) -> list[Array]:
    """Return a network's taps for one video, with its channels' gains and the mix of the two looks folded in."""
    taps = list(weights.taps)
    gains = 1 + weights.run_dense(conditions)
    start = 0
    for index in [*range(0, len(taps) - 1, 2), len(taps) - 1]:  # each 1x1, and the last 3x3
        stop = start + taps[index].shape[1]
        taps[index] = taps[index] * gains[start:stop, None, None]
        start = stop
    faithful, crisp, colour = np.split(taps[-1], [LUMA_OUTPUTS, 2 * LUMA_OUTPUTS])
    taps[-1] = np.concatenate([faithful + crispness * (crisp - faithful), colour])
    return [as_float(layer) for layer in taps]


def _hold_between(restored: Array, lower: Array, upper: Array) -> Array:
    """Limit an enlarged plane to bounds that have the input's size."""
    size = restored.shape[::-1]
    return as_float(cv2.min(cv2.max(restored, cv2.resize(lower, size)), cv2.resize(upper, size)))


def _hold_luma(restored: Array, luma: Array) -> Array:
    """Limit enlarged luma to about the range of the input nearby. So nothing ghosts on a flat part."""
    least, greatest = find_local_range(luma, _LUMA_RADIUS)
    margin = as_float(_OVERSHOOT * (greatest - least) + _LUMA_SLACK)
    return _hold_between(restored, least - margin, greatest + margin)


def _hold_colour(restored: Array, plane: Array) -> Array:
    """Limit an enlarged colour plane likewise. It passes grey only where the input does, so no hue is invented."""
    least, greatest = find_local_range(plane, _CHROMA_RADIUS)
    margin = as_float(_OVERSHOOT * (greatest - least))
    lower = np.maximum(least - margin, np.minimum(least, NEUTRAL_CHROMA))
    upper = np.minimum(greatest + margin, np.maximum(greatest, NEUTRAL_CHROMA))
    return _hold_between(restored, lower, upper)


def remove_grid(luma: Array) -> Array:
    """Remove the faint grid that the network's blocks of 4x4 leave on smooth parts beside strong edges.

    It is the fine detail that repeats from block to block, where all fine detail is weak.
    """
    fine = luma - as_float(cv2.sepFilter2D(luma, -1, _BLOCK_MEAN, _BLOCK_MEAN))
    rows, columns = luma.shape
    energy = cv2.resize(fine * fine, (columns // 4, rows // 4), interpolation=cv2.INTER_AREA)
    weights = 1 / (1 + np.square(as_float(energy) / _GRID_LEVELS**2))
    fine *= as_float(cv2.resize(weights, (columns, rows), interpolation=cv2.INTER_NEAREST))
    return luma - as_float(cv2.sepFilter2D(fine, -1, _ACROSS_BLOCKS, _ACROSS_BLOCKS))


class RestoringNetwork:
    """The restoring network, tuned to one video's wear. `crispness` runs from 0, the faithful look, to 1."""

    def __init__(self, weights: Weights, wear: Wear, crispness: float) -> None:
        self._for_frames = ResidualNetwork(tune_taps(weights, wear.encode(is_field=False), crispness))
        self._for_fields = ResidualNetwork(tune_taps(weights, wear.encode(is_field=True), crispness))

    def restore(self, window: Sequence[Picture | None]) -> Picture:
        """Restore and enlarge the middle picture of a window. None stands for a missing neighbour."""
        if needs_flip(window):
            return self.restore(flip_window(window)).flip()
        frame = window[REACH]
        assert frame is not None
        band_count = math.ceil(frame.luma.size / _BAND_PIXELS)
        if band_count == 1:
            return self._restore_whole(window)
        height = len(frame.luma)
        edges = [height // 2 * band // band_count * 2 for band in range(band_count + 1)]
        bands = [self._restore_band(window, top, bottom) for top, bottom in pairwise(edges)]
        luma = np.concatenate([band.luma for band in bands])
        return Picture(luma, np.concatenate([band.chroma for band in bands], axis=1))

    def _restore_band(self, window: Sequence[Picture | None], top: int, bottom: int) -> Picture:
        """Restore the rows from `top` up to `bottom`, which are both even."""
        start = max(top - _BAND_MARGIN, 0)
        rows = slice(start, bottom + _BAND_MARGIN)
        restored = self._restore_whole([picture.crop(rows) if picture else None for picture in window])
        return restored.crop(slice(SCALE * (top - start), SCALE * (bottom - start)))

    def _restore_whole(self, window: Sequence[Picture | None]) -> Picture:
        """Run the network once, and add its changes to Lanczos's picture."""
        frame = window[REACH]
        assert frame is not None
        network = self._for_frames if frame.real_rows is None else self._for_fields
        changes = network.run(build_features(window))
        plain = frame.enlarge()

        luma_change = add_channels(np.zeros_like(plain.luma), changes[:LUMA_OUTPUTS], 2 * SCALE)
        luma = plain.luma + remove_level_change(luma_change)
        chroma = plain.chroma
        for index, change in enumerate(np.split(changes[LUMA_OUTPUTS:], 2)):
            restored = add_channels(chroma[index], change, SCALE)
            chroma[index] = _hold_colour(restored, frame.chroma[index])
        return Picture(_hold_luma(remove_grid(luma), frame.luma), chroma)
