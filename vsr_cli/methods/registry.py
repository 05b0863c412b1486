"""Every method, by name."""

from collections.abc import Iterable
from typing import Any

from vsr_cli.errors import OptionError
from vsr_cli.methods.baselines import BASELINES
from vsr_cli.methods.csc.definition import CSC
from vsr_cli.methods.curvelet.definition import CURVELET
from vsr_cli.methods.fusion.definition import FUSION
from vsr_cli.methods.method import Method
from vsr_cli.methods.multiview.definition import MULTIVIEW
from vsr_cli.methods.sadmm.definition import SADMM
from vsr_cli.methods.sequential.definition import SEQUENTIAL

METHODS: dict[str, Method[Any]] = {
    method.name: method for method in (FUSION, SEQUENTIAL, CURVELET, MULTIVIEW, SADMM, CSC, *BASELINES)
}
AUTO: tuple[Method[Any], ...] = FUSION, SEQUENTIAL
"""What `auto` means: the first of these that has the parameters set, so that scripts written for either still run."""


def find_method(name: str, settings: Iterable[str] = ()) -> Method[Any]:
    if name == "auto":
        able = (method for method in AUTO if set(settings) <= vars(method.presets["balanced"]).keys())
        return next(able, AUTO[0])
    if name not in METHODS:
        raise OptionError(f"unknown method {name!r}: use auto, {', '.join(METHODS)}")
    return METHODS[name]
