"""The fusion network in PyTorch, and its ONNX form."""

import math
from collections.abc import Iterable
from pathlib import Path

import onnx
import torch
from onnx import helper, numpy_helper
from torch import nn

from vsr_cli.methods.fusion.evidence import channel_count
from vsr_cli.methods.fusion.model import FusionModel, metadata_for


def _random(outputs: int, inputs: int, side: int, gain: float = 1) -> torch.Tensor:
    return torch.randn(outputs, side * side * inputs) * (gain / side / math.sqrt(inputs))


class Network(nn.Module):
    """Convolutions without biases: one in, residual pairs around a ReLU, and one out.

    Weights are matrices, a row for each output channel, as the Muon optimiser needs. Their shapes give the kernels'.
    """

    def __init__(self, scale: int, weights: Iterable[torch.Tensor]) -> None:
        super().__init__()
        self.scale, self.weights = scale, nn.ParameterList(weights)

    @classmethod
    def random(cls, scale: int, channels: int, blocks: int) -> "Network":
        """Pair each 3x3 with a 1x1: for the same work, twice the ReLUs score higher than 3x3 kernels throughout."""
        pairs = [_random(channels, channels, side, gain) for _ in range(blocks) for side, gain in ((3, 1), (1, 0.1))]
        return cls(scale, [_random(channels, channel_count(scale), 1), *pairs, _random(scale**2, channels, 3, 0.1)])

    @classmethod
    def from_model(cls, model: FusionModel, scale: int) -> "Network":
        """Start from a model. At another scale, only its residual pairs carry over."""
        weights = [torch.tensor(kernel).permute(0, 2, 3, 1).flatten(1).contiguous() for kernel in model.kernels]
        if scale != model.scale:
            weights[0], weights[-1] = cls.random(scale, len(weights[0]), 0).weights
        return cls(scale, weights)

    def _kernel(self, index: int) -> torch.Tensor:
        weight: torch.Tensor = self.weights[index]
        inputs = len(self.weights[0]) if index else channel_count(self.scale)
        side = math.isqrt(weight.shape[1] // inputs)
        return weight.view(len(weight), side, side, inputs).permute(0, 3, 1, 2)

    def _convolve(self, index: int, values: torch.Tensor) -> torch.Tensor:
        kernel = self._kernel(index)
        return nn.functional.conv2d(values, kernel, padding=kernel.shape[2] // 2)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        state = self._convolve(0, features)
        for index in range(1, len(self.weights) - 1, 2):
            state = state + self._convolve(index + 1, self._convolve(index, state).relu())
        return self._convolve(len(self.weights) - 1, state)

    def save_onnx(self, path: Path) -> None:
        kernels = [self._kernel(index).detach().contiguous().numpy() for index in range(len(self.weights))]
        nodes: list[onnx.NodeProto] = []

        def add(kind: str, *inputs: str) -> str:
            nodes.append(helper.make_node(kind, inputs, [f"value{len(nodes)}"]))
            return str(nodes[-1].output[0])

        def convolve(index: int, values: str) -> str:
            output, side = add("Conv", values, f"weight{index}"), kernels[index].shape[2]
            nodes[-1].attribute.append(helper.make_attribute("kernel_shape", [side, side]))
            if side > 1:
                nodes[-1].attribute.append(helper.make_attribute("pads", [side // 2] * 4))
            return output

        state = convolve(0, "features")
        for index in range(1, len(kernels) - 1, 2):
            state = add("Add", state, convolve(index + 1, add("Relu", convolve(index, state))))
        ends = (("features", channel_count(self.scale)), (convolve(len(kernels) - 1, state), self.scale**2))
        inputs, outputs = (
            [helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, [1, channels, "rows", "columns"])]
            for name, channels in ends
        )
        weights = [numpy_helper.from_array(kernel, f"weight{index}") for index, kernel in enumerate(kernels)]
        graph = helper.make_graph(nodes, "fusion", inputs, outputs, weights)
        model = helper.make_model(graph, ir_version=7, opset_imports=[helper.make_opsetid("", 13)], producer_name="vsr")
        helper.set_model_props(model, metadata_for(model.graph.SerializeToString(), self.scale))
        path.write_bytes(model.SerializeToString())
