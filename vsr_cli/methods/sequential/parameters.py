"""The sequential method's parameters and presets."""

from dataclasses import dataclass

from vsr_cli.methods.parameters import TemporalParameters, parameter


@dataclass(frozen=True)
class SequentialParameters(TemporalParameters):
    """The parameters of the sequential method.

    Weights are multiples of a default that follows the noise and the scale.

    In the paper's symbols, `temporal_weight` scales alpha1, `motion_smoothness` alpha2, `sparsity_weight` alpha3 and
    `move_cost` gamma. `spatial_weight` scales the prior on every frame that its footnote 3 allows.
    """

    solver: str = parameter("direct", "direct is sharper and faster; adjoint is the paper's", "direct", "adjoint")
    rounds: int = parameter(6, "the most alternations between the frames and the motion", 1, 100)
    steps: int = parameter(20, "the most conjugate-gradient or L-BFGS steps in a round", 1, 1000)
    tolerance: float = parameter(0.025, "direct: work stops when a step is below this share of the noise", 0, 1)
    temporal_weight: float = parameter(1.0, "how firmly each frame is tied to the next", 0, 100)
    spatial_weight: float = parameter(1.0, "how strongly each frame is smoothed", 0, 100)
    motion_smoothness: float = parameter(1.0, "how strongly the motion is smoothed", 0.01, 100)
    dictionary: str = parameter("curvelet", "adjoint: where the last frame is sparse", "curvelet", "wavelet")
    sparsity_weight: float = parameter(1.0, "adjoint: how sparse the last frame is", 0, 100)
    move_cost: float = parameter(1.0, "adjoint: the price of moving far in one round", 0, 100)
    stiffness: float = parameter(16.0, "adjoint: how much more firmly frames are tied in the first round", 1, 1000)
    motion_steps: int = parameter(2, "adjoint: the paper's steps on the motion, in each round", 0, 100)
    motion_metric: str = parameter("local", "adjoint: their curvature; scalar is the paper's", "local", "scalar")
    realign: bool = parameter(True, "adjoint: also move the motion with the frames held")

    @property
    def bytes_per_pixel(self) -> int:
        return 256 if self.solver == "adjoint" else 64


PRESETS = {
    "fast": SequentialParameters(window=12, overlap=2, search_pixels=60_000, rounds=1, steps=8, tolerance=0.05),
    "balanced": SequentialParameters(),
    "best": SequentialParameters(window=24, overlap=6, search_pixels=600_000, rounds=8, steps=24, tolerance=0.005),
}
