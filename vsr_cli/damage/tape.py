"""What videotape and its player do. In interlaced video, these steps see each field as a frame."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, freqz

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.damage.chance import happens
from vsr_cli.damage.filters import blur, filter_rows, make_gaussian, make_noise, make_persistent, shift_down
from vsr_cli.damage.step import BLACK, MEGAPIXEL, NEUTRAL, WHITE

Response = Literal["smooth", "ringing", "lopsided"]

DESIGN_LENGTH = 128
LOW_PASS_REACH = 14
FIRST_DERIVATIVE = np.array([1, -8, 0, 8, -1]) / 12
SECOND_DERIVATIVE = np.array([1, -2, 1])
MIN_DROPOUT_LENGTH = 2
DROPOUT_COLOUR = 25
"""The standard deviation of a dropout's false colour, in levels."""


@dataclass(frozen=True)
class LumaLowPass:
    """The tape's limit on luma detail along the row."""

    cutoff: float
    """Where the response has fallen to about a half, as a share of the Nyquist frequency."""
    response: Response
    order: int
    """How steep a ringing or lopsided response is."""

    def apply(self, clip: Array, rng: Generator) -> Array:
        clip[:, 0] = filter_rows(clip[:, 0], self._make_taps())
        return clip

    def _make_taps(self) -> Array:
        frequencies = np.linspace(0, 1, DESIGN_LENGTH // 2 + 1)
        relative = frequencies / self.cutoff
        impulse: AnyArray
        if self.response == "smooth":
            impulse = np.fft.irfft(0.5 ** (relative**2))
        elif self.response == "ringing":
            impulse = np.fft.irfft(1 / (1 + relative ** (2 * self.order)))
        else:
            impulse = self._make_lopsided_impulse(np.pi * frequencies)
        taps = impulse[np.arange(LOW_PASS_REACH, -LOW_PASS_REACH - 1, -1)]
        return as_float(taps / taps.sum())

    def _make_lopsided_impulse(self, angles: AnyArray) -> Array:
        """Return the impulse response of a causal filter, less its mean delay over the frequencies that it passes."""
        numerator, denominator = butter(self.order, 0.85 * self.cutoff)
        _, spectrum = freqz(numerator, denominator, angles)
        delays = -np.unwrap(np.angle(spectrum))[1:] / angles[1:]
        delay = np.average(delays, weights=np.abs(spectrum[1:]) ** 2 / np.sqrt(angles[1:]))
        return as_float(np.fft.irfft(spectrum * np.exp(1j * angles * delay)))


@dataclass(frozen=True)
class StreakyNoise:
    """Luma noise that is drawn out along the row."""

    level: float
    length: float
    """The sigma of its blur, in pixels."""
    persistence: float = 0.0
    """Its correlation from frame to frame, which noise reduction or a deinterlacer leaves."""

    def apply(self, clip: Array, rng: Generator) -> Array:
        noise = make_noise(rng, clip[:, 0].shape, self.length)
        clip[:, 0] += self.level * make_persistent(noise, self.persistence)
        return clip


@dataclass(frozen=True)
class ColourUnder:
    """Colour that was recorded on a low carrier: narrow, late, and noisy in streaks."""

    sigma: float
    delay: float
    """In pixels, to the right. It may be negative."""
    drop: float
    """In rows, downwards. It may be negative. Part of a row mixes two rows, as a player's comb does."""
    noise: float
    """In levels."""
    phase_noise: float
    """In radians."""
    gain_noise: float
    streak_length: float
    """The spacing of the noise's independent values along the row, in pixels."""
    streak_height: float
    """The sigma of the noise's blur across rows."""
    sigma_y: float = 0.0
    """The blur of the colour across rows."""
    persistence: float = 0.0
    """The noise's correlation from frame to frame."""

    def apply(self, clip: Array, rng: Generator) -> Array:
        colour = blur(clip[:, 1:] - NEUTRAL, 0, self.sigma_y)
        if self.drop:
            whole_rows, share = divmod(self.drop, 1)
            colour = shift_down(colour, int(whole_rows))
            colour += share * (shift_down(colour, 1) - colour)
        shape = colour[:, 0].shape
        turn = self.phase_noise * _make_streaks(rng, shape, 4 * self.streak_length)
        gain = 1 + self.gain_noise * _make_streaks(rng, shape, 4 * self.streak_length)
        clip[:, 1] = gain * colour[:, 0] - turn * colour[:, 1]
        clip[:, 2] = gain * colour[:, 1] + turn * colour[:, 0]
        streaks = blur(_make_streaks(rng, colour.shape, self.streak_length), 0, self.streak_height)
        streaks = make_persistent(streaks, self.persistence)
        clip[:, 1:] += self.noise / np.linalg.norm(make_gaussian(self.streak_height)) * streaks
        clip[:, 1:] = filter_rows(clip[:, 1:], make_gaussian(self.sigma, -self.delay)) + NEUTRAL
        return clip


def _make_streaks(rng: Generator, shape: tuple[int, ...], length: float) -> Array:
    """Return noise of unit variance that keeps its value for `length` pixels, from a random place in each row."""
    run = max(round(length), 1)
    columns = shape[-1]
    values = make_noise(rng, (int(np.prod(shape[:-1])), columns // run + 2))
    windows = np.lib.stride_tricks.sliding_window_view(np.repeat(values, run, axis=1), columns, axis=1)
    starts = rng.integers(run, size=len(values))
    return as_float(windows[np.arange(len(values)), starts].reshape(shape))


@dataclass(frozen=True)
class Jitter:
    """Errors of the time base, which move each row sideways. The mean shift of a frame is zero."""

    shift: float
    """The standard deviation, in pixels."""
    smoothness: float
    """The sigma, in rows, over which the shifts are alike."""

    def apply(self, clip: Array, rng: Generator) -> Array:
        luma = clip[:, 0]  # the colour is too blurred to show so small a shift
        shifts = self.shift * make_noise(rng, luma.shape[:2], self.smoothness)[..., None]
        shifts = np.clip(shifts, -1, 1)  # the reach of the Taylor series below
        shifts -= shifts.mean(axis=1, keepdims=True)
        slope = filter_rows(luma, FIRST_DERIVATIVE)
        curvature = filter_rows(luma, SECOND_DERIVATIVE)
        luma += shifts * slope + shifts**2 / 2 * curvature
        return clip


@dataclass(frozen=True)
class Dropouts:
    """Short stretches of a row where the signal was lost: bright, dark, coloured, or filled from the row above."""

    rate: float
    """How many there are in a million pixels."""
    max_length: int = 90

    def apply(self, clip: Array, rng: Generator) -> Array:
        frames, _, rows, columns = clip.shape
        for _ in range(rng.poisson(self.rate * frames * rows * columns / MEGAPIXEL)):
            frame = clip[rng.integers(frames)]
            row = rng.integers(1, rows)
            start = rng.integers(columns)
            span = slice(start, start + rng.integers(MIN_DROPOUT_LENGTH, self.max_length))
            if happens(rng, 0.3):
                frame[:, row, span] = frame[:, row - 1, span]
                continue
            if happens(rng, 0.2):
                frame[1:, row : row + 2, span] += rng.normal(0, DROPOUT_COLOUR, (2, 1, 1))
                continue
            level = WHITE if happens(rng, 0.6) else BLACK
            luma = frame[0, row, span]
            luma += (level - luma) * rng.uniform(0.2, 1) * np.linspace(1, rng.random(), len(luma))
        return clip


@dataclass(frozen=True)
class QuarterChroma:
    """The 4:1:1 colour of NTSC DV: one sample for every four pixels of a row."""

    is_repeated: bool
    """Whether the decoder repeats each sample, instead of interpolating."""

    def apply(self, clip: Array, rng: Generator) -> Array:
        samples = np.zeros_like(clip[:, 1:])
        samples[..., ::4] = filter_rows(clip[:, 1:], make_gaussian(1.3))[..., ::4]
        if self.is_repeated:
            clip[:, 1:] = np.repeat(samples[..., ::4], 4, axis=-1)[..., : clip.shape[-1]]
            return clip
        triangle = np.array([1, 2, 3, 4, 3, 2, 1])
        is_sample = np.arange(clip.shape[-1]) % 4 == 0
        clip[:, 1:] = filter_rows(samples, triangle) / filter_rows(is_sample, triangle)
        return clip
