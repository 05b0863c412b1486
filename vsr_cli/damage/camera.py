"""What a camera does: optical blur and sampling, edge enhancement, and sensor noise."""

import math
from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np
from numpy.random import Generator

from vsr_cli.arrays import Array, as_float
from vsr_cli.damage.filters import blur, make_gaussian, make_noise, reduce_height
from vsr_cli.damage.step import BLACK, WHITE

Aperture = Literal["box", "bicubic"]

APERTURE_SIGMA = 0.29
"""The standard deviation of a box one pixel wide."""
MID_GREY = (BLACK + WHITE) / 2


@dataclass(frozen=True)
class Optics:
    """A Gaussian lens and a sensor, which reduce the truth. The sigmas are in pixels of the reduced clip."""

    aperture: Aperture
    sigma_x: float = 0.0
    sigma_y: float = 0.0

    def soften(self, softness: float) -> "Optics":
        """Return optics whose whole blur, with the aperture's, is `softness` times as wide."""
        added = APERTURE_SIGMA * math.sqrt(max(softness**2 - 1, 0))
        sigma_x = math.hypot(self.sigma_x * softness, added)
        sigma_y = math.hypot(self.sigma_y * softness, added)
        return Optics(self.aperture, sigma_x, sigma_y)

    def reduce(self, truth: Array, scale: int) -> Array:
        """Return the clip that the sensor sees. Its pixel i is centred on (i + 0.5) * scale - 0.5 of the truth."""
        taps_x = self._make_taps(self.sigma_x, scale)
        taps_y = self._make_taps(self.sigma_y, scale)
        frames, planes, rows, columns = truth.shape
        clip = np.empty((frames, planes, rows // scale, columns // scale), np.float32)
        for index in np.ndindex(frames, planes):
            low = reduce_height(truth[index], taps_y, scale)
            clip[index] = reduce_height(cv2.transpose(low), taps_x, scale).T
        return clip

    def _make_taps(self, sigma: float, scale: int) -> Array:
        aperture = np.ones(scale) if self.aperture == "box" else _make_bicubic(scale)
        taps = np.convolve(aperture, make_gaussian(sigma * scale))
        return as_float(taps / taps.sum())


def _make_bicubic(scale: int) -> Array:
    """Return the taps of a Catmull-Rom filter that reduces by `scale`."""
    distances = np.abs(np.arange(5 * scale) - (5 * scale - 1) / 2) / scale
    distances = distances[distances < 2]
    near = np.polyval([1.5, -2.5, 0, 1], distances)
    far = np.polyval([-0.5, 2.5, -4, 2], distances)
    return as_float(np.where(distances < 1, near, far))


@dataclass(frozen=True)
class Halos:
    """Edge enhancement of the luma, as in a camera, a tape player or an editor."""

    amount: float
    sigma_x: float
    sigma_y: float
    coring: float = 0.0
    """Detail smaller than this many levels is not enhanced."""

    def apply(self, clip: Array, rng: Generator) -> Array:
        detail = clip[:, 0] - blur(clip[:, 0], self.sigma_x, self.sigma_y)
        detail -= np.clip(detail, -self.coring, self.coring)
        clip[:, 0] += self.amount * detail
        return clip


@dataclass(frozen=True)
class Blur:
    """A Gaussian blur of luma and colour, as from a printer or a scanner."""

    sigma: float

    def apply(self, clip: Array, rng: Generator) -> Array:
        return blur(clip, self.sigma, self.sigma)


@dataclass(frozen=True)
class SensorNoise:
    """Noise that is fresh in each frame. Its strengths are standard deviations, in levels."""

    luma: float
    chroma: float
    size: float = 0.0
    """The sigma of the luma noise's blur."""
    chroma_size: float = 0.7
    slope: float = 0.0
    """From -1 to 1: how much stronger the luma noise is in white than in mid grey."""

    def apply(self, clip: Array, rng: Generator) -> Array:
        luma = clip[:, 0]
        gain = 1 + self.slope * (luma - MID_GREY) / MID_GREY
        luma += self.luma * gain * make_noise(rng, luma.shape, self.size, self.size)
        if self.chroma:
            chroma = clip[:, 1:]
            chroma += self.chroma * make_noise(rng, chroma.shape, self.chroma_size, self.chroma_size)
        return clip
