"""Stretch deep footage that fills a narrow band, as thermal cameras' does, over the range that methods expect."""

from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array

_NARROW_BAND, _STRETCHED_BAND = 48, 160


@dataclass(frozen=True)
class Levels:
    """The map value -> (value - centre) * gain + 128."""

    centre: float = 128
    gain: float = 1

    @classmethod
    def for_frames(cls, frames: Array, bits: int) -> "Levels":
        if bits <= 8:
            return cls()
        # Quantiles, so that dead pixels do not set the band.
        low, high = np.quantile(frames[..., ::3, ::3], [0.002, 0.998]).tolist()
        if high - low > _NARROW_BAND:
            return cls()
        return cls((low + high) / 2, min(_STRETCHED_BAND / max(high - low, 1e-6), 1 << bits - 8))

    def stretch(self, values: Array) -> Array:
        return values if self.gain == 1 else (values - np.float32(self.centre)) * np.float32(self.gain) + 128

    def restore(self, values: Array) -> Array:
        return values if self.gain == 1 else (values - 128) / np.float32(self.gain) + np.float32(self.centre)
