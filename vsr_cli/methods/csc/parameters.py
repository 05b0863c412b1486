"""The csc method's parameters and presets."""

from dataclasses import dataclass

from vsr_cli.methods.parameters import Parameters, parameter
from vsr_cli.methods.shipped import name_csc_model


@dataclass(frozen=True)
class CscParameters(Parameters):
    """The parameters of the csc method."""

    model: str = parameter("", "a model from 'vsr train csc', in place of the package's")
    orientations: int = parameter(1, "flips and turns of the frame that are enlarged and averaged", 1, 8)
    back_projection: bool = parameter(True, "make the result agree with the input through the camera model")

    @property
    def bytes_per_pixel(self) -> int:
        return 144  # at scale 2, nearly all of it the feature maps

    def list_shipped_weights(self, scale: int) -> list[str]:
        return [] if self.model else [name_csc_model(scale)]

    @property
    def streams(self) -> bool:
        return True


PRESETS = {
    "fast": CscParameters(),
    "balanced": CscParameters(orientations=2),
    "best": CscParameters(orientations=8),
}
