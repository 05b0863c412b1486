"""Every method, by name."""

from collections.abc import Iterable, Mapping
from functools import partial
from importlib import import_module
from typing import Any

from vsr_cli.errors import OptionError
from vsr_cli.methods.csc import parameters as csc
from vsr_cli.methods.curvelet import parameters as curvelet
from vsr_cli.methods.fusion import parameters as fusion
from vsr_cli.methods.method import Method, Solved, Window
from vsr_cli.methods.multiview import parameters as multiview
from vsr_cli.methods.onnx import parameters as onnx
from vsr_cli.methods.parameters import Parameters
from vsr_cli.methods.sadmm import parameters as sadmm
from vsr_cli.methods.sequential import parameters as sequential
from vsr_cli.operators.separable import BICUBIC, BOX, LANCZOS


def _solve(name: str, window: Window, parameters: Parameters) -> Iterable[Solved]:
    """Solve a window by the named method. Its module is imported only now, as Numba is slow to load."""
    solved: Iterable[Solved] = import_module(f"vsr_cli.methods.{name}.solve").solve(window, parameters)
    return solved


def _register(name: str, summary: str, presets: Mapping[str, Any]) -> Method[Any]:
    """Make the entry for a method whose function is `solve` in `methods/NAME/solve.py`."""
    return Method(name, summary, presets, partial(_solve, name))


_NO_PARAMETERS = dict.fromkeys(("fast", "balanced", "best"), Parameters())
_ALL = (
    _register("fusion", "Places the neighbours' pixels by motion, and fuses them with a small network", fusion.PRESETS),
    _register(
        "sequential", "Solves a run of frames and their motion together (Héas, Drémeau and Herzet)", sequential.PRESETS
    ),
    _register(
        "curvelet",
        "Fuses each frame with its neighbours under a sparse curvelet prior (Sun, Fei, Wei and Xiao)",
        curvelet.PRESETS,
    ),
    _register(
        "multiview",
        "One background under homographies, and a foreground for each frame (Puy and Vandergheynst)",
        multiview.PRESETS,
    ),
    _register("sadmm", "Sharpens each frame by itself under total variation (Gao et al.)", sadmm.PRESETS),
    _register("csc", "Enlarges each frame by itself with learned convolutional filters (Gu et al.)", csc.PRESETS),
    Method("onnx", "Runs a model from elsewhere, which --model names, on a GPU where there is one", onnx.PRESETS),
    Method(
        "lanczos", "Lanczos interpolation over 8x8 pixels: the baseline of every report", _NO_PARAMETERS, None, LANCZOS
    ),
    Method("bicubic", "Bicubic interpolation (a = -0.5)", _NO_PARAMETERS, None, BICUBIC),
    Method("nearest", "Repeats each pixel, for pixel art", _NO_PARAMETERS, None, BOX),
)
METHODS: dict[str, Method[Any]] = {method.name: method for method in _ALL}
AUTO = METHODS["fusion"], METHODS["sequential"]
"""What `auto` means: the first of these that has the parameters set, so that scripts written for either still run."""


def find_method(name: str, settings: Iterable[str] = ()) -> Method[Any]:
    """Return the method that a name stands for. For `auto`, that depends on the keys given to --set."""
    if name == "auto":
        for method in AUTO:
            if set(settings) <= vars(method.presets["balanced"]).keys():
                return method
        return AUTO[0]
    if name not in METHODS:
        raise OptionError(f"unknown method {name!r}: use auto, {', '.join(METHODS)}")
    return METHODS[name]
