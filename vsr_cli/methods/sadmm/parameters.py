"""The sadmm method's parameters and presets."""

from dataclasses import dataclass

from vsr_cli.methods.parameters import Parameters, parameter


@dataclass(frozen=True)
class SadmmParameters(Parameters):
    """The parameters of the sadmm method.

    `tv_weight` and `penalty` scale the paper's alpha and mu, which follow the noise.
    `first_dual_step`, `second_dual_step` and `linear_step` are its r, s and tau, within the ranges of its proof.
    """

    solver: str = parameter("fsr-sadmm", "the paper's method, or one of its rivals", "fsr-sadmm", "fsr-admm", "admm")
    variation: str = parameter("isotropic", "anisotropic favours upright edges", "isotropic", "anisotropic")
    tv_weight: float = parameter(1.0, "how strongly the frame is smoothed", 0, 100)
    knee: float = parameter(6.0, "slopes below this many levels are smoothed gently; 0 is the paper's", 0, 255)
    penalty: float = parameter(1.0, "the splitting's stiffness; it changes only the pace", 0, 100, excluding=(0,))
    first_dual_step: float = parameter(0.8, "fsr-sadmm: the step before shrinking", 0, 1, excluding=(0, 1))
    second_dual_step: float = parameter(1.0, "fsr-sadmm: the step after shrinking", 0, 1, excluding=(0,))
    linear_step: float = parameter(0.125, "fsr-sadmm: the step of the linearised term", 0, 0.125, excluding=(0,))
    iterations: int = parameter(20, "the most iterations", 1, 100_000)
    tolerance: float = parameter(2e-4, "work stops at this relative change", 0, 1)

    @property
    def bytes_per_pixel(self) -> int:
        return 24  # frames are solved one by one


PRESETS = {
    "fast": SadmmParameters(iterations=8, tolerance=2e-3),
    "balanced": SadmmParameters(),
    "best": SadmmParameters(iterations=60, tolerance=1e-4),
}
