"""`--device`: the names of ONNX Runtime's providers, and the packages that bring them."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from vsr_cli.errors import OptionError


class Provider(NamedTuple):
    name: str
    remedy: str


def _swap_for(package: str) -> str:
    return f"run 'pip uninstall onnxruntime', then 'pip install {package}'"  # they are one module


PROVIDERS = {
    "cuda": Provider("CUDAExecutionProvider", _swap_for("onnxruntime-gpu")),
    "directml": Provider("DmlExecutionProvider", f"on Windows, {_swap_for('onnxruntime-directml')}"),
    "coreml": Provider("CoreMLExecutionProvider", "it needs the package onnxruntime on macOS"),
    "openvino": Provider("OpenVINOExecutionProvider", _swap_for("onnxruntime-openvino")),
    "cpu": Provider("CPUExecutionProvider", "install the package onnxruntime"),
}
"""In the order that `auto` tries them."""


@dataclass(frozen=True)
class Device:
    kind: str = "auto"
    index: int | None = None

    @classmethod
    def parse(cls, text: str) -> "Device":
        if not (found := re.fullmatch(rf"(auto|{'|'.join(PROVIDERS)})(?::([0-9]{{1,3}}))?", str(text))):
            raise OptionError(f"unknown --device {text!r}: use auto, {', '.join(sorted(PROVIDERS))}; :N picks a GPU")
        device = cls(found[1], None if found[2] is None else int(found[2]))
        if device.index and device.kind in ("cpu", "coreml"):
            raise OptionError(f"--device {text} is not allowed: {device.kind} has no choice of devices, so drop :N")
        return device

    def __str__(self) -> str:
        return self.kind if self.index is None else f"{self.kind}:{self.index}"

    @property
    def is_gpu(self) -> bool:
        return self.kind not in ("auto", "cpu")

    @property
    def provider_options(self) -> dict[str, str]:
        number = {"device_id": str(self.index or 0)}
        # By default, CUDA's arena doubles as it grows, and every algorithm is tried with all the memory that it wants.
        frugal = {"arena_extend_strategy": "kSameAsRequested", "cudnn_conv_algo_search": "HEURISTIC"}
        intel = {"device_type": "GPU" if self.index is None else f"GPU.{self.index}"}
        return {"cuda": number | frugal, "directml": number, "openvino": intel}.get(self.kind, {})


CPU = Device("cpu")
