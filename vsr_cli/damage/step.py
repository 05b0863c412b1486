"""What every kind of damage has in common."""

from collections.abc import Iterable
from typing import Protocol

from numpy.random import Generator

from vsr_cli.arrays import Array

MEGAPIXEL = 1e6
BLACK = 16
WHITE = 235
NEUTRAL = 128
"""The level of U and V in a grey picture."""


class Step(Protocol):
    """One kind of damage, at a fixed strength."""

    def apply(self, clip: Array, rng: Generator) -> Array:
        """Return the damaged clip, of the same shape. The clip that is given may be overwritten."""


def apply_steps(steps: Iterable[Step], clip: Array, rng: Generator) -> Array:
    """Apply the steps in order."""
    for step in steps:
        clip = step.apply(clip, rng)
    return clip
