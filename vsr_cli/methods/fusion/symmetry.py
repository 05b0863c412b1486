"""Flip, transpose, reverse or negate the network's input and output channels.

Such a change to a clip changes its true enlargement in the same way.
"""

from dataclasses import dataclass, replace

import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.methods.fusion.evidence import (
    BLOCKS,
    FUTURE_MISMATCH,
    OWN_RESIDUAL,
    PAST_MISMATCH,
    SIGNED_BLOCKS,
    count_channels,
)

_BLOCKS_IN_REVERSED_TIME = 0, 2, 1, 4, 3  # the past's blocks and the future's change places


def _locate_previous_channels(scale: int) -> int:
    """Return the index of the block that holds the previous result. Only a recurrent network's input is so long."""
    return count_channels(scale) - scale**2


@dataclass(frozen=True)
class Symmetry:
    """A combination of flips, transposition, reversal of time and negation of a clip."""

    flips_rows: bool = False
    flips_columns: bool = False
    transposes: bool = False
    reverses_time: bool = False
    negates: bool = False

    def apply_to_features(self, features: Array, scale: int) -> Array:
        """Apply the symmetry to the network's input channels."""
        if self == Symmetry():
            return features
        order = self._order_channels(len(features), scale)
        result = as_float(self._orient(features)[order])
        if self.negates:
            result[: SIGNED_BLOCKS * scale**2] *= -1
            result[BLOCKS * scale**2 + OWN_RESIDUAL] *= -1
            result[_locate_previous_channels(scale) :] *= -1
        return result

    def apply_to_correction(self, correction: Array, scale: int) -> Array:
        """Apply the symmetry to the network's output channels."""
        if self == Symmetry():
            return correction
        sign = -1 if self.negates else 1
        return as_float(self._orient(correction)[self._order_block(scale)] * sign)

    def restrict(self, is_field: bool, is_recurrent: bool) -> "Symmetry":
        """Return the symmetry without the changes that a network never sees.

        Fields are never transposed, and a recurrent network never runs backwards in time.
        """
        return replace(
            self, transposes=self.transposes and not is_field, reverses_time=self.reverses_time and not is_recurrent
        )

    @property
    def inverse(self) -> "Symmetry":
        """The symmetry that undoes this one."""
        if self.transposes:
            return replace(self, flips_rows=self.flips_columns, flips_columns=self.flips_rows)
        return self

    def _orient(self, values: AnyArray) -> AnyArray:
        """Flip and transpose the last two axes of an array, without copying it."""
        if self.flips_rows:
            values = values[..., ::-1, :]
        if self.flips_columns:
            values = values[..., ::-1]
        if self.transposes:
            values = values.swapaxes(-1, -2)
        return values

    def _order_block(self, scale: int) -> AnyArray:
        """Return the new order of the channels in one block, which stand for scale x scale output pixels."""
        return self._orient(np.arange(scale**2).reshape(scale, scale)).ravel()

    def _order_channels(self, count: int, scale: int) -> AnyArray:
        """Return the new order of all `count` input channels."""
        block_size = scale**2
        within_block = self._order_block(scale)
        blocks = _BLOCKS_IN_REVERSED_TIME if self.reverses_time else range(BLOCKS)
        block_channels = [block * block_size + within_block for block in blocks]
        scalars = np.arange(BLOCKS * block_size, count)
        if self.reverses_time:
            scalars[[PAST_MISMATCH, FUTURE_MISMATCH]] = scalars[[FUTURE_MISMATCH, PAST_MISMATCH]]
        order = np.concatenate([*block_channels, scalars])
        first_previous = _locate_previous_channels(scale)
        if count > first_previous:
            order[first_previous:] = first_previous + within_block
        return order


VIEWS = (
    Symmetry(),
    Symmetry(flips_rows=True, flips_columns=True, reverses_time=True, negates=True),
    Symmetry(flips_rows=True, transposes=True, negates=True),
    Symmetry(flips_columns=True, transposes=True, reverses_time=True),
    Symmetry(flips_rows=True, reverses_time=True),
    Symmetry(flips_columns=True, negates=True),
    Symmetry(transposes=True, reverses_time=True, negates=True),
    Symmetry(flips_rows=True, flips_columns=True, transposes=True),
)
"""The symmetries that the passes use: each of the eight turns and flips once, with time and sign reversed in half."""
