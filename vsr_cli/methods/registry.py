"""Every method, by name."""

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
AUTO = SEQUENTIAL


def find_method(name: str) -> Method[Any]:
    if name == "auto":
        return AUTO
    if name not in METHODS:
        raise OptionError(f"unknown method {name!r}: use auto, {', '.join(METHODS)}")
    return METHODS[name]
