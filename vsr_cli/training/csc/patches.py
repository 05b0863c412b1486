"""Cut csc's training patches. They are made periodic, so that the coder's periodic convolutions are exact on them."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import fft

from vsr_cli.arrays import Array, as_float
from vsr_cli.camera.model import Camera
from vsr_cli.methods.csc.solve import smooth_part
from vsr_cli.operators.separable import enlarge

_PATCH_SIDE = 40  # input pixels
_MARGIN = 10  # input pixels wrapped around a patch, so that filters do not meet its borders
_ZOOM_RANGE = (0.5, 1.2)  # a zoom above 1 counts as 1, so some patches keep their size


@dataclass(frozen=True)
class Patch:
    """One training pair: the input's `detail`, and the `target` that must be added to its enlarged smooth part."""

    detail: Array
    target: Array


def _make_periodic(plane: Array) -> Array:
    """Return the periodic component of a square plane (Moisan, 2011).

    It takes out the smooth surface that has the plane's jumps between opposite borders.
    """
    jumps = np.zeros_like(plane)
    jumps[0] += plane[-1] - plane[0]
    jumps[-1] += plane[0] - plane[-1]
    jumps[:, 0] += plane[:, -1] - plane[:, 0]
    jumps[:, -1] += plane[:, 0] - plane[:, -1]
    second_difference = 2 * np.cos(2 * np.pi * fft.fftfreq(len(plane))) - 2
    laplacian = second_difference[:, None] + second_difference
    laplacian[0, 0] = np.inf  # leaves the mean as it is
    surface = fft.ifft2(fft.fft2(jumps) / laplacian).real
    return as_float(plane - surface)


def _cut_square(pictures: Sequence[Array], side: int, rng: np.random.Generator) -> Array:
    """Cut a square from a random picture, and reduce, flip and rotate it at random."""
    areas = np.array([picture.size for picture in pictures])
    picture = pictures[rng.choice(len(pictures), p=areas / areas.sum())]
    zoom = min(rng.uniform(*_ZOOM_RANGE), 1)
    span = round(side / zoom)
    padding = [(0, max(span - length, 0)) for length in picture.shape]
    picture = np.pad(picture, padding, "symmetric")
    top = rng.integers(picture.shape[0] - span + 1)
    left = rng.integers(picture.shape[1] - span + 1)
    square = cv2.resize(picture[top : top + span, left : left + span], (side, side), interpolation=cv2.INTER_AREA)
    row_step = rng.choice([-1, 1])
    quarter_turns = int(rng.integers(4))
    return as_float(np.rot90(square[::row_step], quarter_turns))


def _trim(plane: Array, margin: int) -> Array:
    """Return a plane without a margin on each side."""
    return plane[margin:-margin, margin:-margin]


def draw_patch(pictures: Sequence[Array], camera: Camera, rng: np.random.Generator) -> Patch:
    """Cut a random patch from the pictures, and make a training pair of it by filming it with the camera."""
    scale = camera.scale
    truth = _make_periodic(_cut_square(pictures, _PATCH_SIDE * scale, rng))
    padded_side = _PATCH_SIDE + 2 * _MARGIN
    padded_truth = np.pad(truth, _MARGIN * scale, "wrap")
    low = np.rint(camera.make_sampling((padded_side, padded_side)).forward(padded_truth))
    smooth = smooth_part(low)
    detail = _trim(low - smooth, _MARGIN)
    target = truth - _trim(enlarge(smooth, scale), _MARGIN * scale)
    return Patch(as_float(detail), as_float(target))
