"""What both solvers believe about a single frame, and how much."""

from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.camera.model import Camera
from vsr_cli.operators.filters import smooth
from vsr_cli.operators.neighbours import OFFSETS, NeighbourDifferences
from vsr_cli.solvers.penalties import RootPenalty

K = dict(
    s0=0.65,
    sw=3.3e-4,
    se=8.0,
    ss=0.42,
    be=0.02,
    dg=1.0,
    tw=0.02,
    te=2.5,
    ts=1.5,
    ms=12.0,
    sp=2.0,
    nk=0.0,
    ill=8.0,
    mk=0.0,
)


def prior_gain(camera: Camera) -> float:
    """Return how much more the priors count than on clean footage: with the noise's variance, past the model's own."""
    return 1 + (camera.noise / K["s0"]) ** 2


def motion_smoothness(camera: Camera, strength: float) -> float:
    """Return the weight for `refine_flow`. Noise and unresolved detail both mislead the match."""
    return float(1.5 * strength * (1 + camera.noise) * (camera.scale / 2) ** 2.5)


@dataclass(frozen=True)
class EdgePrior:
    """Penalises the differences between neighbouring pixels, and spares the large ones."""

    penalty: RootPenalty

    @classmethod
    def for_camera(cls, camera: Camera, strength: float) -> "EdgePrior":
        # The larger the scale, the more of a frame's true variation is missing from the estimate.
        return cls(RootPenalty(K["sw"] * strength * prior_gain(camera) * (2 / camera.scale) ** K["sp"], K["se"]))

    def _squares(self, frame: Array, pooling: bool) -> Array:
        squares = NeighbourDifferences().forward(frame)
        squares *= squares
        squares[2:] *= 0.5  # per unit of distance
        return as_float([smooth(plane, K["ss"]) for plane in squares]) if pooling else squares

    def _shares(self, values: Array) -> Array:
        """Scale each pair's entry in place by how much that pair counts."""
        values[2:] *= K["dg"]
        # Video's outermost line is often blanking and not picture, so it is hardly tied to the next.
        for plane, (down, across) in zip(values, OFFSETS, strict=True):
            if down:
                plane[:1] *= K["be"]
                plane[-2:] *= K["be"]
            if across:
                plane[:, : 1 if across > 0 else 2] *= K["be"]
                plane[:, -2 if across > 0 else -1 :] *= K["be"]
        return values

    def weights(self, frame: Array, pooling: bool = True) -> Array:
        """Return each difference's weight in the quadratic that stands in for the prior near this frame.

        Pooling the differences locally keeps an edge from freezing where it first appears. Without it, the
        quadratic has the prior's exact gradient.
        """
        return self._shares(self.penalty.weights(self._squares(frame, pooling)))

    def value(self, frame: Array) -> float:
        values = self.penalty.values(self._squares(frame, pooling=False))
        values[2:] *= 2
        return float(self._shares(values).sum(dtype=np.float64))
