"""The curvelet method's parameters and presets."""

from dataclasses import dataclass

from vsr_cli.errors import OptionError
from vsr_cli.methods.parameters import TemporalParameters, parameter


@dataclass(frozen=True)
class CurveletParameters(TemporalParameters):
    """The parameters of the curvelet method.

    `sparsity_weight` scales the paper's lambda, which follows the noise. `step` is its gamma times beta.
    """

    radius: int = parameter(5, "frames used on each side", 0, 32)
    sparsity_weight: float = parameter(1.0, "how sparse the curvelet coefficients are", 0, 100)
    adaptive: bool = parameter(True, "shrink less where the neighbouring coefficients are large")
    motion_smoothness: float = parameter(1.0, "how strongly the motion is smoothed", 0.01, 100)
    motion_rounds: int = parameter(2, "refinements of the motion, each followed by a least-squares fit", 1, 10)
    scales: int = parameter(4, "the curvelet frame's scales", 2, 6)
    step: float = parameter(1.0, "the step times the operator's norm; at most 1 if accelerated", 0, 2, excluding=(0, 2))
    acceleration: bool = parameter(True, "FISTA's momentum")
    halvings: int = parameter(3, "times the weight is halved on the way to its target", 0, 10)
    iterations: int = parameter(16, "the most iterations; 0 leaves the least-squares start", 0, 10_000)
    tolerance: float = parameter(2e-4, "work stops at this relative change", 0, 1)

    def __post_init__(self) -> None:
        if self.acceleration and self.step > 1:
            raise OptionError(
                f"--set step={self.step:g} is not allowed with acceleration: give a number above 0 and at most 1,"
                " or one below 2 with --set acceleration=off"
            )

    @property
    def bytes_per_pixel(self) -> int:
        return 64  # frames are solved one by one


PRESETS = {
    "fast": CurveletParameters(overlap=2, search_pixels=20_000, radius=3, motion_rounds=1, iterations=8),
    "balanced": CurveletParameters(),
    "best": CurveletParameters(window=32, overlap=4, search_pixels=600_000, radius=8, motion_rounds=3),
}
