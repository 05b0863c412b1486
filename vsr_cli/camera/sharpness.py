"""Choose a scene's blur from what its frames prove.

A sharp camera can be proved, and a soft one cannot: shallow focus, motion, haze and soft drawings all look like one.
Undoing their blur draws halos, so `auto` chooses only between two sharp cameras, and leaves softness to the user.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from vsr_cli.arrays import Array
from vsr_cli.camera.aliasing import measure_aliasing
from vsr_cli.camera.blur import estimate_blur
from vsr_cli.camera.model import Blur

_ALIASED_SHARE = 0.14  # real footage reads up to 0.12 through a bicubic filter, and up to twice that through none
_SHARP_EDGE = 0.44  # input pixels
_VISIBLE_BLUR = 0.42  # input pixels; undoing less is hardly seen
_BLUR_MEMORY = 0.9
_LEAST_WEIGHT = 0.01  # of an estimate, so that the mean exists even if no frame has an edge


@dataclass
class FadingMean:
    """A weighted mean in which all earlier values count `memory` times as much after each new one."""

    memory: float
    total: float = 0
    weight: float = 0

    def add(self, value: float, weight: float = 1) -> float:
        """Add a value, and return the new mean."""
        self.total = self.memory * self.total + weight * value
        self.weight = self.memory * self.weight + weight
        return self.total / self.weight


@dataclass
class Sharpness:
    """The evidence, so far, of how sharp one scene's camera is.

    Proof of sharpness holds for the rest of the scene, so the look cannot change back and forth.
    `sigma` is the Gaussian, in input pixels, that fits the scene's edges.
    """

    sigma: float = 0
    is_aliased: bool = False
    has_sharp_region: bool = False
    _widths: FadingMean = field(default_factory=lambda: FadingMean(_BLUR_MEMORY))

    def observe(self, frames: Sequence[Array], noise: float) -> None:
        """Measure the blur and aliasing in more frames of the scene, and add them to the evidence."""
        estimate = estimate_blur(frames, noise)
        self.sigma = self._widths.add(estimate.sigma, weight=estimate.trust + _LEAST_WEIGHT)
        if estimate.narrowest is not None and estimate.narrowest < _SHARP_EDGE:
            self.has_sharp_region = True
        if not self.is_aliased:
            self.is_aliased = measure_aliasing(frames, noise) > _ALIASED_SHARE

    @property
    def looks_soft(self) -> bool | None:
        """Whether the whole picture is soft; None while it has shown too little to tell."""
        if self.is_aliased or self.has_sharp_region:
            return False
        if self.sigma > _VISIBLE_BLUR:
            return True
        return None

    def choose_safe_blur(self, scale: int) -> Blur:
        """Choose the blur for `--blur auto`, which is always a sharp one. At a scale of 1, `box` is no blur at all."""
        return Blur("box" if self.is_aliased or scale == 1 else "bicubic")

    def choose_soft_blur(self, scale: int) -> Blur:
        """Choose the blur for `--blur soft`, which assumes that the camera caused all the softness."""
        return Blur("gaussian", round(self.sigma * scale, 2))
