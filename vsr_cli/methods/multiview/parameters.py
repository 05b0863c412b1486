"""The multiview method's parameters and presets."""

from dataclasses import dataclass

from vsr_cli.methods.method import Method
from vsr_cli.methods.parameters import Parameters, TemporalParameters, parameter


@dataclass(frozen=True)
class StackParameters(Parameters):
    """The parameters of the multiview solver, as `vsr stack` uses it.

    Weights are multiples of a default that follows the noise and the scale.

    The two priors' weights stand for the paper's 1 / kappa, `move_cost` for lambda_x, and `motion_bound` for Theta.
    """

    transform: str = parameter("homography", "how the background moves", "translation", "affine", "homography")
    prior: str = parameter("tv", "total variation, or sparse Haar wavelets", "tv", "haar")
    background_weight: float = parameter(1.0, "how strongly the background is smoothed", 0, 100)
    foreground_weight: float = parameter(1.0, "the price of explaining a view by its foreground", 0, 100)
    move_cost: float = parameter(1.0, "the price of changing the images in the first round; it then falls", 0, 100)
    motion_bound: float = parameter(4.0, "input pixels by which each motion parameter may leave its start", 0, 100)
    rounds: int = parameter(5, "alternations between the images and the transforms", 1, 1000)
    steps: int = parameter(20, "forward-backward steps on the images in a round", 1, 1000)


@dataclass(frozen=True)
class MultiviewParameters(StackParameters, TemporalParameters):
    """The parameters of the multiview method on video."""

    fallback: bool = parameter(True, "where the scene is no plane, solve the frame by itself")


STACKING = Method(
    "multiview",
    "The background alone, for vsr stack",
    {
        "fast": StackParameters(rounds=3, steps=15),
        "balanced": StackParameters(rounds=6, steps=25),
        "best": StackParameters(rounds=12, steps=40),
    },
)


PRESETS = {
    "fast": MultiviewParameters(window=12, overlap=2, search_pixels=60_000, rounds=2, steps=12),
    "balanced": MultiviewParameters(overlap=2, rounds=3, steps=30),
    "best": MultiviewParameters(rounds=6, steps=40),
}
