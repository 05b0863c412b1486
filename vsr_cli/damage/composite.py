"""Composite video: colour is put on a subcarrier and taken off again, which leaves dots and rainbows."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from vsr_cli.arrays import Array, as_float
from vsr_cli.damage.filters import filter_rows, make_gaussian, shift_down
from vsr_cli.damage.step import NEUTRAL

NTSC_CYCLES_PER_ROW = 0.5
PAL_CYCLES_PER_ROW = 0.75
CYCLES_PER_FRAME = 0.25
ENCODER_SIGMA = 1.2
"""The blur of the colour before it is modulated, in pixels."""
MARGIN_ROWS = 3
MARGIN_COLUMNS = 12
"""The filters mirror the subcarrier at the border, which would fade the colour there."""


@dataclass(frozen=True)
class Composite:
    """An NTSC or PAL encoder and decoder."""

    is_pal: bool
    has_comb: bool
    """Whether luma and colour are parted by a comb across rows, as well as by a notch along them."""
    frequency: float
    """Of the subcarrier, in cycles a pixel."""
    notch_sigma: float
    """The length of the notch filter, in pixels. A longer filter makes a narrower notch."""
    leak: float
    """The share of the subcarrier that stays in the luma."""

    def apply(self, clip: Array, rng: Generator) -> Array:
        margins = ((0, 0), (0, 0), (MARGIN_ROWS, MARGIN_ROWS), (MARGIN_COLUMNS, MARGIN_COLUMNS))
        decoded = self._transmit(np.pad(clip, margins, mode="symmetric"), rng)
        return as_float(decoded[..., MARGIN_ROWS:-MARGIN_ROWS, MARGIN_COLUMNS:-MARGIN_COLUMNS])

    def _transmit(self, clip: Array, rng: Generator) -> Array:
        carriers = self._make_carriers(clip.shape, rng)
        colour = filter_rows(clip[:, 1:] - NEUTRAL, make_gaussian(ENCODER_SIGMA))
        signal = clip[:, 0] + (colour * carriers).sum(axis=1)
        band = self._extract_subcarrier(signal)
        colour = filter_rows(2 * band[:, None] * carriers, make_gaussian(0.45 / self.frequency))
        if self.is_pal:
            colour = (colour + shift_down(colour, 1)) / 2  # the delay line
        clip[:, 0] = signal - (1 - self.leak) * band
        clip[:, 1:] = colour + NEUTRAL
        return clip

    def _make_carriers(self, shape: tuple[int, ...], rng: Generator) -> Array:
        """Return the waves that carry U and V, shaped as the colour of a clip."""
        frames, _, rows, columns = shape
        cycles_per_row = PAL_CYCLES_PER_ROW if self.is_pal else NTSC_CYCLES_PER_ROW
        starts = np.add.outer(CYCLES_PER_FRAME * np.arange(frames), cycles_per_row * np.arange(rows)) + rng.random()
        cycles = np.add.outer(as_float(starts % 1), as_float(self.frequency * np.arange(columns) % 1))
        phase = 2 * np.pi * cycles
        carriers = np.stack([np.sin(phase), np.cos(phase)], axis=1)
        if self.is_pal:
            carriers[:, 1, 1::2] *= -1
        return as_float(carriers)

    def _extract_subcarrier(self, signal: Array) -> Array:
        window = make_gaussian(self.notch_sigma)
        wave = np.cos(2 * np.pi * self.frequency * (np.arange(len(window)) - len(window) // 2))
        taps = window * (wave - window @ wave)  # sums to zero, so that the luma keeps its level
        band = filter_rows(signal, taps / (taps @ wave))
        if not self.has_comb:
            return band
        rows_to_opposite_phase = 2 if self.is_pal else 1
        above = shift_down(band, rows_to_opposite_phase)
        below = shift_down(band, -rows_to_opposite_phase)
        return as_float((2 * band - above - below) / 4)
