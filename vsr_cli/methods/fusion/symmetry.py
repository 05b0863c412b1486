"""The changes to a clip that change its true enlargement in the same way, applied to the network's channels."""

from dataclasses import dataclass, replace

import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.methods.fusion.evidence import BLOCKS, SIGNED_BLOCKS, channel_count


@dataclass(frozen=True)
class Symmetry:
    flips_rows: bool = False
    flips_columns: bool = False
    transposes: bool = False
    reverses_time: bool = False
    negates: bool = False

    def _flipped(self, values: AnyArray) -> AnyArray:
        return values[..., :: -1 if self.flips_rows else 1, :: -1 if self.flips_columns else 1]

    def _turned(self, values: AnyArray) -> AnyArray:
        return self._flipped(values).swapaxes(-1, -2) if self.transposes else self._flipped(values)

    def _phases(self, scale: int) -> AnyArray:
        return self._turned(np.arange(scale**2).reshape(scale, scale)).ravel()

    def of_features(self, features: Array, scale: int) -> Array:
        if self == Symmetry():
            return features
        size, phases = scale**2, self._phases(scale)
        scalars = BLOCKS * size + np.arange(len(features) - BLOCKS * size)
        scalars[1:3] = scalars[[2, 1] if self.reverses_time else [1, 2]]
        blocks = (0, 2, 1, 4, 3) if self.reverses_time else range(BLOCKS)
        order, carried = np.concatenate([*(b * size + phases for b in blocks), scalars]), channel_count(scale) - size
        if len(features) > carried:
            order[carried:] = carried + phases
        turned = as_float(self._turned(features)[order])
        if self.negates:
            for signed in (turned[: SIGNED_BLOCKS * size], turned[BLOCKS * size], turned[carried:]):
                signed *= -1
        return turned

    def of_correction(self, correction: Array, scale: int) -> Array:
        if self == Symmetry():
            return correction
        return as_float(self._turned(correction)[self._phases(scale)] * (-1 if self.negates else 1))

    def allowed(self, is_field: bool, is_recurrent: bool) -> "Symmetry":
        """Leave out what a network never sees: fields on their side, and a result carried back in time."""
        return replace(
            self, transposes=self.transposes and not is_field, reverses_time=self.reverses_time and not is_recurrent
        )

    @property
    def inverse(self) -> "Symmetry":
        flips = (self.flips_columns, self.flips_rows) if self.transposes else (self.flips_rows, self.flips_columns)
        return Symmetry(*flips, self.transposes, self.reverses_time, self.negates)


VIEWS = tuple(
    Symmetry(*(flag == "1" for flag in flags))
    for flags in ("00000", "11011", "10101", "01110", "10010", "01001", "00111", "11100")
)
"""Each of the eight turns and flips once, with time and sign reversed in half of them."""
