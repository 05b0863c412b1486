"""Plain interpolation, to measure the other methods against."""

from vsr_cli.methods.method import Method
from vsr_cli.methods.parameters import Parameters
from vsr_cli.operators.separable import BICUBIC, BOX, LANCZOS

_NO_PARAMETERS = dict.fromkeys(("fast", "balanced", "best"), Parameters())

BASELINES = (
    Method(
        "lanczos", "Lanczos interpolation over 8x8 pixels: the baseline of every report", _NO_PARAMETERS, None, LANCZOS
    ),
    Method("bicubic", "Bicubic interpolation (a = -0.5)", _NO_PARAMETERS, None, BICUBIC),
    Method("nearest", "Repeats each pixel, for pixel art", _NO_PARAMETERS, None, BOX),
)
