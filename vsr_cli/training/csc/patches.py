"""Training patches, made periodic so that the coder's periodic convolutions are exact on them."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import fft

from vsr_cli.arrays import Array, as_float
from vsr_cli.camera.model import Camera
from vsr_cli.methods.csc.solve import smooth_part
from vsr_cli.operators.separable import enlarge

SIDE = 40
_MARGIN = 10
_SMALLEST_ZOOM = 0.5


@dataclass(frozen=True)
class Patch:
    """The input's detail, and what the output must add to the enlarged smooth part."""

    detail: Array
    wanted: Array


def _periodic(plane: Array) -> Array:
    """Take out the smooth surface that has the plane's jumps between opposite borders (Moisan, 2011)."""
    jumps = np.zeros_like(plane)
    for view, out in ((plane, jumps), (plane.T, jumps.T)):
        out[0] += view[-1] - view[0]
        out[-1] += view[0] - view[-1]
    line = 2 * np.cos(2 * np.pi * fft.fftfreq(len(plane))) - 2
    laplacian = line[:, None] + line
    laplacian[0, 0] = np.inf
    return as_float(plane - fft.ifft2(fft.fft2(jumps) / laplacian).real)


def draw_patch(pictures: Sequence[Array], camera: Camera, rng: np.random.Generator) -> Patch:
    """Cut a patch at random, reduced, turned and flipped, and record it with the camera."""
    scale, side, areas = camera.scale, SIDE * camera.scale, np.array([picture.size for picture in pictures])
    picture = pictures[rng.choice(len(pictures), p=areas / areas.sum())]
    span = round(side / min(rng.uniform(_SMALLEST_ZOOM, 1.2), 1))
    picture = np.pad(picture, [(0, max(span - length, 0)) for length in picture.shape], "symmetric")
    top, left = (rng.integers(length - span + 1) for length in picture.shape)
    cut = cv2.resize(picture[top : top + span, left : left + span], (side, side), interpolation=cv2.INTER_AREA)
    truth = _periodic(as_float(np.rot90(cut[:: rng.choice([-1, 1])], int(rng.integers(4)))))
    padded = SIDE + 2 * _MARGIN
    low = np.rint(camera.sampling((padded, padded)).forward(np.pad(truth, _MARGIN * scale, "wrap")))
    smooth, inside = smooth_part(low), (slice(_MARGIN, -_MARGIN),) * 2
    large_inside = (slice(_MARGIN * scale, -_MARGIN * scale),) * 2
    return Patch(as_float((low - smooth)[inside]), as_float(truth - enlarge(smooth, scale)[large_inside]))
