"""The kinds of worn footage, and the figures that say how worn a video is. This module does not load Numba."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from vsr_cli.arrays import Array, as_float

REACH = 3
"""The number of neighbours on each side of a frame that the networks see."""

Kind = Literal["tape", "web", "film", "cartoon"]
KINDS: tuple[Kind, ...] = get_args(Kind)
CLASSES = (*KINDS, "clean")
"""What the gauge tells apart."""

PROFILE_LENGTH = 13
"""The figures of a profile: the luma's response along rows and down columns, the colour's, its delay, and the noise."""
RESPONSES = slice(0, 8)
"""The luma's responses among those. They are higher in a sharper picture."""
FINEST_RESPONSES = slice(3, 8, 4)
_COLOUR_DELAY = 11
_DELAY_UNIT = 3  # luma pixels; half a shift in colour samples is the whole of it in those
CONDITIONS = len(KINDS) + 1 + PROFILE_LENGTH

CHANCES = slice(0, len(CLASSES))
PROFILE = slice(CHANCES.stop, CHANCES.stop + PROFILE_LENGTH)
DOUBTS = slice(PROFILE.stop, PROFILE.stop + PROFILE_LENGTH)
"""The gauge's readings: the logarithm of each class's odds, the profile, and the logarithm of each figure's error."""
READINGS = DOUBTS.stop


@dataclass(frozen=True)
class Wear:
    """What is wrong with a video: its kind, and its profile, in which an ordinary amount of each fault is 0."""

    kind: Kind
    profile: tuple[float, ...] = (0.0,) * PROFILE_LENGTH
    colour_shift: tuple[float, float] = (0.0, 0.0)  # that is undone before the network runs: across and down

    def with_colour_shift(self, across: float, down: float) -> "Wear":
        """Return the wear with a measured shift of the colour. The network undoes half of that across by itself."""
        profile = list(self.profile)
        if across:
            profile[_COLOUR_DELAY] = round(across / _DELAY_UNIT, 3)
        return Wear(self.kind, tuple(profile), (across / 2, down))

    def encode(self, is_field: bool) -> Array:
        """Return the `CONDITIONS` numbers by which the restoring network is tuned to a frame of this video."""
        one_hot = np.eye(len(KINDS))[KINDS.index(self.kind)]
        return as_float([*one_hot, is_field, *self.profile])
