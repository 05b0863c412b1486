"""The onnx method's parameters. The model decides the quality and the speed, so all the presets are the same."""

from dataclasses import dataclass

from vsr_cli.methods.parameters import Parameters, parameter


@dataclass(frozen=True)
class OnnxParameters(Parameters):
    """The settings for running a model that someone else has trained."""

    model: str = parameter("", "the ONNX file; --model sets it")
    range: str = parameter("auto", "black and white: 0 and 1, 0 and 255, or -1 and 1", "auto", "1", "255", "signed")
    order: str = parameter("rgb", "the order of the colour channels", "rgb", "bgr")
    tile: int = parameter(0, "a tile's side in input pixels; 0 takes what memory allows", 0, 16_384)


PRESETS = dict.fromkeys(("fast", "balanced", "best"), OnnxParameters())
