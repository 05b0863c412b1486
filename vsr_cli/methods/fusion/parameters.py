"""The fusion method's parameters and presets."""

from dataclasses import dataclass, replace

from vsr_cli.methods.parameters import TemporalParameters, parameter
from vsr_cli.motion.flow import SPARSE, Search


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
        return replace(SPARSE, pixels=self.search_pixels, smoothing_rounds=5 if self.effort == 3 else 1)

    @property
    def blends(self) -> bool:
        return False

    @property
    def bytes_per_pixel(self) -> int:
        return 6

    @property
    def least_frames(self) -> int:
        return 32  # frames are solved one by one, and that takes most of it

    def radius_and_passes(self, scale: int) -> tuple[int, int]:
        radius, passes = (_SMALL_SCALES if scale <= 2 else _LARGE_SCALES)[self.effort - 1]
        return self.radius or radius, self.passes or passes


_SMALL_SCALES = (1, 1), (3, 1), (5, 2)
_LARGE_SCALES = (4, 1), (7, 2), (14, 6)


PRESETS = {
    "fast": FusionParameters(window=32, overlap=4, search_pixels=120_000, effort=1),
    "balanced": FusionParameters(window=32, overlap=8, search_pixels=420_000),
    "best": FusionParameters(window=48, overlap=16, search_pixels=1_000_000, effort=3, sharing=4),
}
