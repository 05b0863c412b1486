"""Find the bands of rows in which a tape has lost or falsified its colour for one picture."""

from collections.abc import Sequence

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float

_BLOCK = (8, 3)  # colour samples across and down, which are averaged against the noise
_LEAST_CHANGE = 5.0  # levels
_DISAGREEMENT_FACTOR = 1.5
_WIDTH_SHARE = 0.7  # of a row, which a band spans
_FRINGE_SHARE = 0.3
_TALLEST_SHARE = 0.6  # of the frame; a taller change is one of the light


def find_colour_bands(planes: Sequence[Array], first: Sequence[Array], second: Sequence[Array]) -> AnyArray:
    """Say for each row of two colour planes whether it differs all along from both aligned neighbours, which agree."""
    change = np.zeros_like(planes[0])
    disagreement = np.zeros_like(planes[0])
    for group in zip(planes, first, second, strict=True):
        own, one, other = (as_float(cv2.blur(plane, _BLOCK)) for plane in group)
        change += np.abs(own - np.clip(own, np.minimum(one, other), np.maximum(one, other)))
        disagreement += np.abs(one - other)
    shares = (change > _LEAST_CHANGE + _DISAGREEMENT_FACTOR * disagreement).mean(axis=1)
    runs = np.cumsum(shares <= _FRINGE_SHARE)
    is_band = (shares > _FRINGE_SHARE) & np.isin(runs, runs[shares > _WIDTH_SHARE])
    return np.asarray(is_band & (is_band.mean() < _TALLEST_SHARE))
