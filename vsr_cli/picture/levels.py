"""Stretch the contrast of deep footage that fills a narrow band of values, as a thermal camera's does.

Methods expect pictures that use much of the range 0-255.
"""

from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array

_MID_GREY = 128
_NARROW_BAND = 48  # a wider band is left as it is
_STRETCHED_BAND = 160
_MIN_BAND = 1e-6
_BAND_QUANTILES = (0.002, 0.998)  # not the extremes, so that dead pixels do not set the band
_SAMPLING_STEP = 3  # pixels


@dataclass(frozen=True)
class Levels:
    """A contrast stretch, which maps a value to (value - centre) * gain + 128."""

    centre: float = _MID_GREY
    gain: float = 1

    @classmethod
    def for_frames(cls, frames: Array, bits: int) -> "Levels":
        """Choose the stretch for these frames. It changes nothing unless they have over 8 bits and a narrow band."""
        if bits <= 8:
            return cls()
        sample = frames[..., ::_SAMPLING_STEP, ::_SAMPLING_STEP]
        low, high = np.quantile(sample, _BAND_QUANTILES).tolist()
        if high - low > _NARROW_BAND:
            return cls()
        wanted_gain = _STRETCHED_BAND / max(high - low, _MIN_BAND)
        max_gain = 1 << (bits - 8)  # makes one stored level as large as an 8-bit level
        return cls(centre=(low + high) / 2, gain=min(wanted_gain, max_gain))

    def stretch(self, values: Array) -> Array:
        """Return the values with their contrast stretched."""
        if self.gain == 1:
            return values
        return (values - np.float32(self.centre)) * np.float32(self.gain) + _MID_GREY

    def restore(self, values: Array) -> Array:
        """Undo `stretch`."""
        if self.gain == 1:
            return values
        return (values - _MID_GREY) / np.float32(self.gain) + np.float32(self.centre)
