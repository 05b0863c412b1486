"""The edge-preserving smoothness prior that both sequential solvers apply to each frame."""

from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.camera.model import Camera
from vsr_cli.methods.weights import compute_border_weight, compute_prior_gain
from vsr_cli.operators.differences import OFFSETS, NeighbourDifferences
from vsr_cli.operators.filters import smooth
from vsr_cli.solvers.penalties import RootPenalty

_EDGE_WEIGHT = 6.5e-4
_EDGE_KNEE = 5
_POOLING_SIGMA = 0.49  # the widest Gaussian of three taps
_DIAGONALS = slice(2, None)  # among `OFFSETS`


@dataclass(frozen=True)
class EdgePrior:
    """A prior that penalises differences between neighbouring pixels, but spares large ones so that edges stay sharp.

    A difference with the outermost line of pixels counts only `border_weight` times as much.
    """

    penalty: RootPenalty
    border_weight: float

    @classmethod
    def for_camera(cls, camera: Camera, strength: float) -> "EdgePrior":
        """Create the prior with `strength` times the default weight for a camera's noise and scale."""
        # The larger the scale, the more of a frame's true variation is missing from the estimate.
        scale_gain = (2 / camera.scale) ** 2
        weight = _EDGE_WEIGHT * strength * compute_prior_gain(camera) * scale_gain
        return cls(RootPenalty(weight, _EDGE_KNEE), compute_border_weight(camera))

    def compute_weights(self, frame: Array, pooling: bool = True) -> Array:
        """Compute the weight of each pixel difference in a quadratic approximation of the prior near this frame.

        `pooling` first averages the squared slopes locally, which keeps an edge from freezing where it first appears.
        Without it, the quadratic has the prior's exact gradient.
        """
        planes = _compute_squared_slopes(frame)
        for plane in planes:
            # The weights overwrite the slopes, to save memory.
            plane[:] = self.penalty.weights(smooth(plane, _POOLING_SIGMA) if pooling else plane)
        self._weaken_border(planes)
        return planes

    def compute_cost(self, frame: Array) -> float:
        """Compute the prior's value for a frame."""
        costs = self.penalty.values(_compute_squared_slopes(frame))
        costs[_DIAGONALS] *= 2  # so that a diagonal's weight applies to its difference, not its slope
        self._weaken_border(costs)
        return float(costs.sum(dtype=np.float64))

    def _weaken_border(self, planes: Array) -> None:
        """Multiply by `border_weight`, in place, the entries for differences with the outermost line of pixels."""
        for plane, (down, across) in zip(planes, OFFSETS, strict=True):
            if down:
                plane[:1] *= self.border_weight
                plane[-2:] *= self.border_weight
            if across > 0:
                plane[:, :1] *= self.border_weight
                plane[:, -2:] *= self.border_weight
            elif across < 0:
                plane[:, :2] *= self.border_weight
                plane[:, -1:] *= self.border_weight


def _compute_squared_slopes(frame: Array) -> Array:
    """Compute the squared slope from each pixel to its neighbours, as one plane for each of `OFFSETS`."""
    squares = NeighbourDifferences().forward(frame)
    squares *= squares
    squares[_DIAGONALS] *= 0.5  # the diagonals are longer
    return squares
