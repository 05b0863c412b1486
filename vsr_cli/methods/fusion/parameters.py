"""The fusion method's parameters and presets."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

from vsr_cli.methods.parameters import TemporalParameters, parameter
from vsr_cli.methods.shipped import name_fusion_model
from vsr_cli.motion.flow import SPARSE, Search


class Effort(NamedTuple):
    """How many neighbouring frames are used on each side, and how many passes are run.

    A recurrent network needs only `past` earlier frames, because the previous result holds what the others knew.
    """

    radius: int
    past: int
    passes: int


_EFFORTS_UP_TO_SCALE_2 = {
    1: Effort(radius=1, past=1, passes=1),
    2: Effort(radius=3, past=1, passes=1),
    3: Effort(radius=5, past=5, passes=2),
}
_EFFORTS_ABOVE_SCALE_2 = {
    1: Effort(radius=4, past=2, passes=1),
    2: Effort(radius=7, past=4, passes=2),
    3: Effort(radius=14, past=14, passes=6),
}
_MAX_SMOOTHED_PIXELS = 150_000  # in larger frames, smoothing takes half the search's time and gains 0.01 dB


@dataclass(frozen=True)
class FusionParameters(TemporalParameters):
    """The settings of the fusion method.

    A larger scale has more to recover, so the same effort gives it a wider radius and more passes.
    """

    model: str = parameter("", "a model from 'vsr train fusion', in place of the package's")
    effort: int = parameter(2, "sets the network, the motion search, and the radius and passes", 1, 3)
    radius: int = parameter(0, "frames used on each side; 0 follows the effort", 0, 32)
    passes: int = parameter(0, "times the motion is refined and the network run; 0 follows the effort", 0, 10)
    sharing: int = parameter(0, "enlarged frames on each side that share their finest detail", 0, 8)
    fade: int = parameter(2, "shared frames that fade from one window to the next, so that no join pulses", 0, 32)
    dither: float = parameter(1.5, "levels of fixed dither in smooth parts, so that skies do not band", 0, 4)

    in_older_jobs: ClassVar[Mapping[str, float]] = {"fade": 0, "dither": 0.0}

    def list_shipped_weights(self, scale: int) -> list[str]:
        return [] if self.model else [name_fusion_model(scale, is_small=self.effort == 1)]

    @property
    def search(self) -> Search:
        """The settings of the first motion search."""
        # Denser patches would lock onto the wrong period of fine repeating patterns.
        search = replace(SPARSE, pixels=self.search_pixels)
        if self.effort == 3:
            return replace(search, smoothing_rounds=5)
        return replace(search, smoothed_pixels=_MAX_SMOOTHED_PIXELS)

    @property
    def blended_frames(self) -> int:
        return self.fade

    @property
    def dither_levels(self) -> float:
        return self.dither

    @property
    def bytes_per_pixel(self) -> int:
        return 96

    @property
    def streams(self) -> bool:
        return True

    def choose_effort(self, scale: int) -> Effort:
        """Return the radius and passes to use at a scale: the user's where given, or else those of the effort."""
        efforts = _EFFORTS_UP_TO_SCALE_2 if scale <= 2 else _EFFORTS_ABOVE_SCALE_2
        default = efforts[self.effort]
        return Effort(
            radius=self.radius or default.radius,
            past=self.radius or default.past,
            passes=self.passes or default.passes,
        )


PRESETS = {
    "fast": FusionParameters(window=32, overlap=4, search_pixels=120_000, effort=1),
    "balanced": FusionParameters(window=32, overlap=8, search_pixels=420_000),
    "best": FusionParameters(window=48, overlap=16, search_pixels=1_000_000, effort=3, sharing=4),
}
