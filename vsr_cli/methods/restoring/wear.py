"""The kinds of worn footage, and the figures that say how worn a video is."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from vsr_cli.arrays import Array, as_float

Kind = Literal["tape", "web", "film", "cartoon"]
KINDS: tuple[Kind, ...] = get_args(Kind)
CLASSES = (*KINDS, "clean")
"""What the gauge tells apart."""

PROFILE_LENGTH = 13
"""The figures of a profile: the luma's response along rows and down columns, the colour's, its delay, and the noise."""
CONDITIONS = len(KINDS) + 1 + PROFILE_LENGTH


@dataclass(frozen=True)
class Wear:
    """What is wrong with a video: its kind, and its profile, in which an ordinary amount of each fault is 0."""

    kind: Kind
    profile: tuple[float, ...] = (0.0,) * PROFILE_LENGTH

    def encode(self, is_field: bool) -> Array:
        """Return the `CONDITIONS` numbers by which the restoring network is tuned to a frame of this video."""
        one_hot = np.eye(len(KINDS))[KINDS.index(self.kind)]
        return as_float([*one_hot, is_field, *self.profile])
