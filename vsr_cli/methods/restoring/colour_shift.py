"""Measure and undo the distance by which a tape's colour lies to the right of its luma, and below it.

The network corrects only part of that by itself, as it must guess the distance from a few pixels.
"""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.methods.restoring.picture import Picture
from vsr_cli.operators.filters import band_pass, smooth

_SHIFTS = np.arange(-4, 9) / 2  # colour samples
_BAND = (1.0, 3.0)  # the sizes of the detail that luma and colour share, as Gaussian widths
_LOCAL_SIGMA = 3.0
_FLAT_ENERGY = 1.0  # squared levels
_BORDER = 4
_SITING = 0.25  # colour samples by which the middle of 2x2 luma pixels lies to the right of their colour
_DOUBTFUL_SHIFTS = (0.3, 0.7)
_LEAST_PEAK = 1.05  # times the mean score; a flatter curve shows no shift


def _sample_at(plane: Array, across: float, down: float) -> Array:
    """Return a plane sampled so far to the right and below."""
    matrix = np.array([[1, 0, across], [0, 1, down]], float)
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    return as_float(cv2.warpAffine(plane, matrix, plane.shape[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE))


def _score_match(luma: Array, colour: Sequence[Array], across: float, down: float) -> float:
    """Measure how much of the moved colour's detail the luma's explains nearby, with either sign."""
    luma_energy = smooth(luma * luma, _LOCAL_SIGMA) + _FLAT_ENERGY
    moved = [_sample_at(plane, across + _SITING, down) for plane in colour]
    colour_energy = smooth(as_float(sum(plane * plane for plane in moved)), _LOCAL_SIGMA) + _FLAT_ENERGY
    explained = sum(np.square(smooth(luma * plane, _LOCAL_SIGMA)) for plane in moved) / luma_energy
    return float(np.sum((explained / np.sqrt(colour_energy))[_BORDER:-_BORDER, _BORDER:-_BORDER]))


def _locate_peak(scores: Sequence[float]) -> float:
    """Return the shift at which a parabola through the best scores peaks, or 0 if there is no clear peak."""
    best = int(np.argmax(scores))
    if not 0 < best < len(scores) - 1 or scores[best] <= _LEAST_PEAK * np.mean(scores):
        return 0.0
    before, peak, after = scores[best - 1 : best + 2]
    return round(
        float(np.interp(best + (after - before) / (4 * peak - 2 * before - 2 * after), range(len(scores)), _SHIFTS)), 2
    )


def _discount(shift: float) -> float:
    """Fade out a shift that is so small that the scenery alone may have caused it."""
    return round(shift * float(np.interp(abs(shift), _DOUBTFUL_SHIFTS, (0, 1))), 2)


def measure_colour_shift(pictures: Sequence[Picture]) -> tuple[float, float]:
    """Return how far the colour of some pictures lies to the right of their luma and below it, in colour samples."""
    details = [
        (band_pass(picture.half_luma, *_BAND), [band_pass(plane, *_BAND) for plane in picture.chroma])
        for picture in pictures
    ]
    across = _locate_peak([sum(_score_match(*detail, shift, 0) for detail in details) for shift in _SHIFTS])
    down = _locate_peak([sum(_score_match(*detail, across, shift) for detail in details) for shift in _SHIFTS])
    return _discount(across), _discount(down)


def undo_colour_shift(picture: Picture, shift: tuple[float, float]) -> Picture:
    """Return a picture with its colour moved back onto its luma."""
    if not any(shift):
        return picture
    neutral = np.float32(128)  # so that grey stays exactly grey
    return replace(
        picture, chroma=as_float([_sample_at(plane - neutral, *shift) + neutral for plane in picture.chroma])
    )
