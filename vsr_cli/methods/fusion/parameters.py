"""The fusion method's parameters and presets."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from vsr_cli.methods.parameters import TemporalParameters, parameter
from vsr_cli.motion.flow import SPARSE, Search


class Effort(NamedTuple):
    """A recurrent network needs only `past` frames before its own, as the result that it is shown knows the rest."""

    radius: int
    past: int
    passes: int


@dataclass(frozen=True)
class FusionParameters(TemporalParameters):
    """A larger scale has more to recover, so one effort gives it a wider radius and more passes."""

    model: str = parameter("", "a model from 'vsr train fusion', in place of the package's")
    effort: int = parameter(2, "sets the network, the motion search, and the radius and passes", 1, 3)
    radius: int = parameter(0, "frames used on each side; 0 follows the effort", 0, 32)
    passes: int = parameter(0, "times the motion is refined and the network run; 0 follows the effort", 0, 10)
    sharing: int = parameter(0, "enlarged frames on each side that share their finest detail", 0, 8)

    @property
    def search(self) -> Search:
        # Denser patches would lock onto the wrong period of fine repeating patterns.
        search = replace(SPARSE, pixels=self.search_pixels)
        if self.effort == 3:
            return replace(search, smoothing_rounds=5)
        return replace(search, smoothed_pixels=150_000)  # beyond, it is half the search's time for 0.01 dB

    @property
    def blends(self) -> bool:
        return False

    @property
    def bytes_per_pixel(self) -> int:
        return 96

    @property
    def streams(self) -> bool:
        return True

    def at_scale(self, scale: int) -> Effort:
        usual = (_SMALL_SCALES if scale <= 2 else _LARGE_SCALES)[self.effort - 1]
        return Effort(self.radius or usual.radius, self.radius or usual.past, self.passes or usual.passes)


_SMALL_SCALES = Effort(1, 1, 1), Effort(3, 1, 1), Effort(5, 5, 2)
_LARGE_SCALES = Effort(4, 2, 1), Effort(7, 4, 2), Effort(14, 14, 6)


PRESETS = {
    "fast": FusionParameters(window=32, overlap=4, search_pixels=120_000, effort=1),
    "balanced": FusionParameters(window=32, overlap=8, search_pixels=420_000),
    "best": FusionParameters(window=48, overlap=16, search_pixels=1_000_000, effort=3, sharing=4),
}
