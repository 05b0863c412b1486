"""Choose a scene's blur from what its frames prove.

A sharp camera can be proved, and a soft one cannot: shallow focus, motion, haze and soft drawings all look like one.
Undoing their blur draws halos, so `auto` chooses only between two sharp cameras, and leaves softness to the user.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from vsr_cli.arrays import Array
from vsr_cli.camera.aliasing import finest_share
from vsr_cli.camera.blur import estimate_blur
from vsr_cli.camera.model import Blur

_ALIASED_SHARE = 0.14  # real footage reads up to 0.12 through a bicubic filter, and up to twice that through none
_SHARP_EDGE = 0.44  # input pixels
_VISIBLE_BLUR = 0.42  # input pixels; undoing less is hardly seen
_BLUR_MEMORY = 0.9


@dataclass
class FadingMean:
    """A weighted mean in which all earlier values count `memory` times as much after each new one."""

    memory: float
    total: float = 0
    weight: float = 0

    def add(self, value: float, weight: float = 1) -> float:
        self.total, self.weight = self.memory * self.total + weight * value, self.memory * self.weight + weight
        return self.total / self.weight


@dataclass
class Sharpness:
    """What one scene has shown so far. A proof holds for the rest of the scene, so the look cannot pump.

    `sigma` is the Gaussian, in input pixels, that fits its edges.
    """

    sigma: float = 0
    is_aliased: bool = False
    has_sharp_region: bool = False
    _widths: FadingMean = field(default_factory=lambda: FadingMean(_BLUR_MEMORY))

    def observe(self, frames: Sequence[Array], noise: float) -> None:
        found = estimate_blur(frames, noise)
        self.sigma = self._widths.add(found.sigma, found.trust + 0.01)
        self.has_sharp_region |= found.narrowest is not None and found.narrowest < _SHARP_EDGE
        self.is_aliased = self.is_aliased or finest_share(frames, noise) > _ALIASED_SHARE

    @property
    def looks_soft(self) -> bool | None:
        """Whether the whole picture is soft; None while it has shown too little to tell."""
        if self.is_aliased or self.has_sharp_region:
            return False
        return self.sigma > _VISIBLE_BLUR or None

    def safe_blur(self, scale: int) -> Blur:
        """Return the blur for `auto`. At a scale of 1, `box` is no blur at all."""
        return Blur("box" if self.is_aliased or scale == 1 else "bicubic")

    def soft_blur(self, scale: int) -> Blur:
        """Return the blur for `soft`, which takes all softness for the camera's."""
        return Blur("gaussian", round(self.sigma * scale, 2))
