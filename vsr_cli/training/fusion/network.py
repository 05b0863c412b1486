"""The fusion network in PyTorch, and its ONNX form."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import onnx
import torch
from onnx import helper, numpy_helper
from torch import nn

from vsr_cli.arrays import Array
from vsr_cli.methods.fusion.model import Part, metadata_for


def _random(outputs: int, inputs: int, side: int, gain: float = 1) -> torch.Tensor:
    return torch.randn(outputs, side * side * inputs) * (gain / side / math.sqrt(inputs))


def widened(first_layer: torch.Tensor, inputs: int, wanted: int) -> torch.Tensor:
    """Give a first layer weights of zero for the channels that a later format adds."""
    taps = first_layer.view(len(first_layer), -1, inputs)
    return nn.functional.pad(taps, (0, wanted - inputs)).flatten(1)


class Network(nn.Module):
    """Convolutions without biases: one in, residual pairs around a ReLU, and one out.

    Weights are matrices, a row for each output channel, as the Muon optimiser needs. Their shapes give the kernels'.
    """

    def __init__(self, inputs: int, weights: Iterable[torch.Tensor]) -> None:
        super().__init__()
        self.inputs, self.weights = inputs, nn.ParameterList(weights)

    @classmethod
    def random(cls, ends: tuple[int, int], channels: int, blocks: int) -> "Network":
        """Pair each 3x3 with a 1x1: for the same work, twice the ReLUs score higher than 3x3 kernels throughout."""
        pairs = [_random(channels, channels, side, gain) for _ in range(blocks) for side, gain in ((3, 1), (1, 0.1))]
        return cls(ends[0], [_random(channels, ends[0], 1), *pairs, _random(ends[1], channels, 3, 0.1)])

    @classmethod
    def from_kernels(cls, kernels: Sequence[Array], ends: tuple[int, int]) -> "Network":
        """Start from a model's network. At another scale, only its residual pairs carry over."""
        weights = [torch.tensor(kernel).permute(0, 2, 3, 1).flatten(1).contiguous() for kernel in kernels]
        (channels, inputs, side, _), outputs = kernels[0].shape, len(kernels[-1])
        if outputs == ends[1]:
            return cls(inputs, weights).widened(ends[0])
        return cls(ends[0], [_random(channels, ends[0], side), *weights[1:-1], _random(ends[1], channels, 3, 0.1)])

    def widened(self, inputs: int) -> "Network":
        """Return a copy that takes more channels, and so far ignores them."""
        first, *others = (weight.detach().clone() for weight in self.weights)
        return Network(inputs, [widened(first, self.inputs, inputs), *others])

    def kernel(self, index: int) -> torch.Tensor:
        weight: torch.Tensor = self.weights[index]
        inputs = len(self.weights[0]) if index else self.inputs
        side = math.isqrt(weight.shape[1] // inputs)
        return weight.view(len(weight), side, side, inputs).permute(0, 3, 1, 2)

    def _convolve(self, index: int, values: torch.Tensor) -> torch.Tensor:
        kernel = self.kernel(index)
        return nn.functional.conv2d(values, kernel, padding=kernel.shape[2] // 2)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        state = self._convolve(0, features)
        for index in range(1, len(self.weights) - 1, 2):
            state = state + self._convolve(index + 1, self._convolve(index, state).relu())
        return self._convolve(len(self.weights) - 1, state)


def _nodes(part: Part, sides: Sequence[int]) -> list[onnx.NodeProto]:
    nodes: list[onnx.NodeProto] = []

    def add(kind: str, *inputs: str, **attributes: Any) -> str:
        nodes.append(helper.make_node(kind, inputs, [f"{part}.value{len(nodes)}"], **attributes))
        return str(nodes[-1].output[0])

    def convolve(index: int, values: str) -> str:
        side = sides[index]
        return add("Conv", values, f"{part}.weight{index}", kernel_shape=[side, side], pads=[side // 2] * 4)

    state = convolve(0, part)
    for index in range(1, len(sides) - 1, 2):
        state = add("Add", state, convolve(index + 1, add("Relu", convolve(index, state))))
    convolve(len(sides) - 1, state)
    return nodes


def save_onnx(networks: Mapping[Part, Network], scale: int, path: Path) -> None:
    """Write one graph, with an input and an output for each part."""
    graph = helper.make_graph([], "fusion", [], [])
    for part, network in networks.items():
        kernels = [network.kernel(index).detach().contiguous().numpy() for index in range(len(network.weights))]
        graph.node.extend(_nodes(part, [kernel.shape[2] for kernel in kernels]))
        graph.initializer.extend(numpy_helper.from_array(each, f"{part}.weight{n}") for n, each in enumerate(kernels))
        names, ends = (part, graph.node[-1].output[0]), (network.inputs, len(kernels[-1]))
        for end, name, channels in zip((graph.input, graph.output), names, ends, strict=True):
            shape: list[str | int] = [1, channels, f"{part}.rows", f"{part}.columns"]
            end.append(helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape))
    model = helper.make_model(graph, ir_version=7, opset_imports=[helper.make_opsetid("", 13)], producer_name="vsr")
    helper.set_model_props(model, metadata_for(model.graph.SerializeToString(), scale))
    path.write_bytes(model.SerializeToString())
