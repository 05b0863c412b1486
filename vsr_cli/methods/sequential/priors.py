"""What both solvers believe about a single frame."""

from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.camera.model import Camera
from vsr_cli.methods.weights import border_share, prior_gain
from vsr_cli.operators.differences import OFFSETS, NeighbourDifferences
from vsr_cli.operators.filters import smooth
from vsr_cli.solvers.penalties import RootPenalty

_EDGE_WEIGHT, _EDGE_KNEE = 6.5e-4, 5
_POOLING = 0.49  # the widest Gaussian of three taps


@dataclass(frozen=True)
class EdgePrior:
    """Penalises the differences between neighbouring pixels, and spares the large ones.

    Pairs with the outermost line count only by `border_share`.
    """

    penalty: RootPenalty
    border_share: float

    @classmethod
    def for_camera(cls, camera: Camera, strength: float) -> "EdgePrior":
        # The larger the scale, the more of a frame's true variation is missing from the estimate.
        weight = _EDGE_WEIGHT * strength * prior_gain(camera) * (2 / camera.scale) ** 2
        return cls(RootPenalty(weight, _EDGE_KNEE), border_share(camera))

    def _squared_slopes(self, frame: Array) -> Array:
        squares = NeighbourDifferences().forward(frame)
        squares *= squares
        squares[2:] *= 0.5  # the diagonals are longer
        return squares

    def _loosen_border(self, values: Array) -> Array:
        for plane, (down, across) in zip(values, OFFSETS, strict=True):
            if down:
                plane[:1] *= self.border_share
                plane[-2:] *= self.border_share
            if across:
                plane[:, : 1 if across > 0 else 2] *= self.border_share
                plane[:, -2 if across > 0 else -1 :] *= self.border_share
        return values

    def weights(self, frame: Array, pooling: bool = True) -> Array:
        """Return each difference's weight in the quadratic that stands in for the prior near this frame.

        Pooling the differences locally keeps an edge from freezing where it first appears. Without it, the
        quadratic has the prior's exact gradient.
        """
        planes = self._squared_slopes(frame)
        for plane in planes:
            plane[:] = self.penalty.weights(smooth(plane, _POOLING) if pooling else plane)
        return self._loosen_border(planes)

    def value(self, frame: Array) -> float:
        values = self.penalty.values(self._squared_slopes(frame))
        values[2:] *= 2  # so that a diagonal's weight applies to its difference, not its slope
        return float(self._loosen_border(values).sum(dtype=np.float64))
