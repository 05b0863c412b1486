"""The devices that `--device` can name, with their ONNX Runtime providers and the packages that bring those."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from vsr_cli.errors import OptionError


class Provider(NamedTuple):
    """ONNX Runtime's name for a kind of device, and what to tell a user whose build lacks it."""

    name: str
    remedy: str


def _advise_replacing(package: str) -> str:
    """Return the advice to install another build of ONNX Runtime. All builds are one module, so the old one must go."""
    return f"run 'pip uninstall onnxruntime', then 'pip install {package}'"


PROVIDERS = {
    "cuda": Provider("CUDAExecutionProvider", _advise_replacing("onnxruntime-gpu")),
    "directml": Provider("DmlExecutionProvider", f"on Windows, {_advise_replacing('onnxruntime-directml')}"),
    "coreml": Provider("CoreMLExecutionProvider", "it needs the package onnxruntime on macOS"),
    "openvino": Provider("OpenVINOExecutionProvider", _advise_replacing("onnxruntime-openvino")),
    "cpu": Provider("CPUExecutionProvider", "install the package onnxruntime"),
}
"""The provider for each kind of device, in the order that `auto` tries them."""


@dataclass(frozen=True)
class Device:
    """A kind of device to run a model on, and which one of that kind if the user chose."""

    kind: str = "auto"
    index: int | None = None

    @classmethod
    def parse(cls, text: str) -> "Device":
        """Read a value of `--device`, such as `cpu` or `cuda:1`."""
        match = re.fullmatch(rf"(auto|{'|'.join(PROVIDERS)})(?::([0-9]{{1,3}}))?", str(text))
        if not match:
            raise OptionError(f"unknown --device {text!r}: use auto, {', '.join(sorted(PROVIDERS))}; :N picks a GPU")
        kind, digits = match.groups()
        index = None if digits is None else int(digits)
        if index and kind in ("cpu", "coreml"):
            raise OptionError(f"--device {text} is not allowed: {kind} has no choice of devices, so drop :N")
        return cls(kind, index)

    def __str__(self) -> str:
        return self.kind if self.index is None else f"{self.kind}:{self.index}"

    @property
    def is_gpu(self) -> bool:
        return self.kind not in ("auto", "cpu")

    @property
    def provider_options(self) -> dict[str, str]:
        """The options that ONNX Runtime needs to use this device."""
        device_id = str(self.index or 0)
        if self.kind == "cuda":
            # By default, its arena doubles as it grows, and every algorithm is tried with all the memory that it wants.
            return {
                "device_id": device_id,
                "arena_extend_strategy": "kSameAsRequested",
                "cudnn_conv_algo_search": "HEURISTIC",
            }
        if self.kind == "directml":
            return {"device_id": device_id}
        if self.kind == "openvino":
            return {"device_type": "GPU" if self.index is None else f"GPU.{self.index}"}
        return {}


CPU = Device("cpu")
