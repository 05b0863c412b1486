"""What film does: grain, flicker, dirt and scratches."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator

from vsr_cli.arrays import Array, as_float
from vsr_cli.damage.chance import choose, happens
from vsr_cli.damage.filters import blur, make_noise
from vsr_cli.damage.step import BLACK, MEGAPIXEL, NEUTRAL, WHITE

GRAIN_FLOOR = 0.3
"""The share of the grain that is there at every level."""
GRAIN_SPREAD = 0.4
"""How far from its peak the grain fades, as a share of the range from black to white."""
FLICKER_SPACING = 160
"""The distance over which uneven flicker changes, in pixels."""
MARK_SIDE = 48
MARK_WEIGHTS = {"speck": 0.8, "blotch": 0.12, "hair": 0.08}


@dataclass(frozen=True)
class Grain:
    """Grain that is fresh in each frame, and strongest at one level."""

    level: float
    size: float
    peak: float
    """Where the grain is strongest, from 0 for black to 1 for white."""
    colour: float
    """The strength in U and V, as a share of that in the luma."""

    def apply(self, clip: Array, rng: Generator) -> Array:
        brightness = (clip[:, :1] - BLACK) / (WHITE - BLACK)
        nearness = np.exp(-0.5 * ((brightness - self.peak) / GRAIN_SPREAD) ** 2)
        strength = self.level * (GRAIN_FLOOR + (1 - GRAIN_FLOOR) * nearness)
        clip[:, :1] += strength * make_noise(rng, strength.shape, self.size, self.size)
        if self.colour:
            clip[:, 1:] += self.colour * strength * make_noise(rng, clip[:, 1:].shape, self.size, self.size)
        return clip


@dataclass(frozen=True)
class Flicker:
    """A gain that changes from frame to frame. At every pixel, its mean over the clip is 1."""

    depth: float
    """The standard deviation of the gain."""
    unevenness: float
    """The share of the variance that differs across the frame."""
    smoothness: float
    """The sigma, in frames, over which the gains are alike."""

    def apply(self, clip: Array, rng: Generator) -> Array:
        changes = self._draw_changes(clip.shape, rng)
        return self._change_gains(clip, changes - changes.mean(axis=-1, keepdims=True))

    def apply_once(self, frame: Array, rng: Generator) -> Array:
        """Give a single frame a gain of its own."""
        return as_float(self._change_gains(frame[None], self._draw_changes(frame[None].shape, rng))[0])

    def _draw_changes(self, shape: tuple[int, ...], rng: Generator) -> Array:
        """Draw the changes of gain on a coarse grid, shaped (rows, columns, frames)."""
        frames, _, rows, columns = shape
        grid = (rows // FLICKER_SPACING + 2, columns // FLICKER_SPACING + 2)
        even = make_noise(rng, (1, 1, frames), self.smoothness)
        uneven = make_noise(rng, (*grid, frames), self.smoothness)
        changes: Array = self.depth * (np.sqrt(1 - self.unevenness) * even + np.sqrt(self.unevenness) * uneven)
        return changes

    @staticmethod
    def _change_gains(clip: Array, changes: Array) -> Array:
        """Apply changes of gain to a clip, in place."""
        _, _, rows, columns = clip.shape
        origin = as_float([BLACK, NEUTRAL, NEUTRAL])[:, None, None]
        for index, frame in enumerate(clip):
            change = cv2.resize(as_float(changes[..., index]), (columns, rows), interpolation=cv2.INTER_CUBIC)
            frame += (frame - origin) * change
        return clip


@dataclass(frozen=True)
class Dirt:
    """Specks, blotches and hairs, each of which lasts one frame."""

    rate: float
    """How many marks there are in a million pixels."""
    dark_share: float
    size: float
    """The radius of a typical speck, in pixels."""

    def apply(self, clip: Array, rng: Generator) -> Array:
        frames, _, rows, columns = clip.shape
        for _ in range(rng.poisson(self.rate * frames * rows * columns / MEGAPIXEL)):
            top = int(rng.integers(rows)) - MARK_SIDE // 2
            left = int(rng.integers(columns)) - MARK_SIDE // 2
            patch = clip[rng.integers(frames), :, max(top, 0) : top + MARK_SIDE, max(left, 0) : left + MARK_SIDE]
            opacity = self._draw_mark(rng)[max(-top, 0) : rows - top, max(-left, 0) : columns - left]
            level = BLACK if happens(rng, self.dark_share) else WHITE
            patch += opacity * (as_float([level, NEUTRAL, NEUTRAL])[:, None, None] - patch)
        return clip

    def _draw_mark(self, rng: Generator) -> Array:
        """Return the opacity of one mark, in the middle of a square."""
        canvas = np.zeros((MARK_SIDE, MARK_SIDE), np.uint8)
        shape = choose(rng, MARK_WEIGHTS)
        if shape == "hair":
            headings = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.4, rng.integers(4, 14)))
            points = np.cumsum(3 * np.exp(1j * headings))
            points -= points.mean()
        else:
            radius = self.size * rng.uniform(0.4, 1.4)
            if shape == "blotch":
                radius *= rng.uniform(2, 4)
            points = radius * rng.uniform(0.4, 1.3, 9) * np.exp(2j * np.pi * np.arange(9) / 9)
        corners = np.rint(np.stack([points.real, points.imag], axis=1) + MARK_SIDE / 2).astype(np.int32)
        if shape == "hair":
            cv2.polylines(canvas, [corners], False, (255,), lineType=cv2.LINE_AA)
        else:
            cv2.fillPoly(canvas, [corners], (255,))
        sigma = rng.uniform(0.4, 1.2)
        return blur(as_float(canvas), sigma, sigma) * (rng.uniform(0.25, 1) / 255)


@dataclass(frozen=True)
class Scratch:
    """A faint upright line that wanders a little from frame to frame."""

    contrast: float
    """In levels. A dark scratch has a negative one."""
    sigma: float

    def apply(self, clip: Array, rng: Generator) -> Array:
        frames, _, rows, columns = clip.shape
        places = rng.uniform(0, columns) + np.cumsum(rng.normal(0, rng.uniform(0.1, 1.5), frames))
        distances = np.arange(columns) - places[:, None, None]
        strength = 1 + 0.4 * make_noise(rng, (frames, rows), sigma_x=6)[..., None]
        clip[:, 0] += self.contrast * strength * as_float(np.exp(-0.5 * (distances / self.sigma) ** 2))
        return clip
