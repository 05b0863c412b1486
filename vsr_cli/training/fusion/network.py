"""The fusion network in PyTorch, and its ONNX form."""

from itertools import pairwise
from pathlib import Path

import onnx
import torch
from onnx import helper, numpy_helper
from torch import nn

from vsr_cli.arrays import Array, as_float
from vsr_cli.methods.fusion.evidence import channel_count
from vsr_cli.methods.fusion.model import FusionModel, metadata_for


class Network(nn.Module):
    """3x3 convolutions without biases: one in, residual pairs around a ReLU, and one out.

    Weights are matrices, a row for each output channel, as the Muon optimiser needs.
    """

    def __init__(self, scale: int, channels: int, blocks: int) -> None:
        super().__init__()
        self.scale = scale
        widths = [channel_count(scale), *[channels] * (2 * blocks + 1), scale**2]
        self.weights = nn.ParameterList(
            torch.randn(out, 9 * into) / (9 * into) ** 0.5 for into, out in pairwise(widths)
        )
        with torch.no_grad():
            for weight in (*self.weights[2::2], self.weights[-1]):
                weight *= 0.1

    def _convolve(self, index: int, values: torch.Tensor) -> torch.Tensor:
        weight = self.weights[index]
        return nn.functional.conv2d(values, weight.view(len(weight), 3, 3, -1).permute(0, 3, 1, 2), padding=1)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        state = self._convolve(0, features)
        for index in range(1, len(self.weights) - 1, 2):
            state = state + self._convolve(index + 1, self._convolve(index, state).relu())
        return self._convolve(len(self.weights) - 1, state)

    def save_onnx(self, path: Path) -> None:
        nodes: list[onnx.NodeProto] = []

        def add(kind: str, *inputs: str, name: str = "") -> str:
            shape: dict[str, list[int]] = {"kernel_shape": [3, 3], "pads": [1] * 4} if kind == "Conv" else {}
            nodes.append(
                helper.make_node(kind, inputs, [name or f"value{len(nodes)}"], None, None, None, None, **shape)
            )
            return str(nodes[-1].output[0])

        last, state = len(self.weights) - 1, add("Conv", "features", "weight0")
        for index in range(1, last, 2):
            state = add(
                "Add", state, add("Conv", add("Relu", add("Conv", state, f"weight{index}")), f"weight{index + 1}")
            )
        add("Conv", state, f"weight{last}", name="correction")
        ends = (
            [helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, [1, channels, "rows", "columns"])]
            for name, channels in (("features", channel_count(self.scale)), ("correction", self.scale**2))
        )
        arrays: list[Array] = [
            as_float(w.detach().view(len(w), 3, 3, -1).permute(0, 3, 1, 2).numpy()) for w in self.weights
        ]
        weights = [numpy_helper.from_array(array, f"weight{index}") for index, array in enumerate(arrays)]
        graph = helper.make_graph(nodes, "fusion", next(ends), next(ends), weights)
        model = helper.make_model(graph, ir_version=7, opset_imports=[helper.make_opsetid("", 13)], producer_name="vsr")
        helper.set_model_props(model, metadata_for(model.graph.SerializeToString(), self.scale))
        path.write_bytes(model.SerializeToString())

    @classmethod
    def from_model(cls, model: FusionModel, scale: int) -> "Network":
        """Start from a model. At another scale, only its residual pairs carry over."""
        arrays = [numpy_helper.to_array(tensor) for tensor in onnx.load_from_string(model.data).graph.initializer]
        network = cls(scale, len(arrays[0]), len(arrays) // 2 - 1)
        for index in range(len(arrays)) if scale == model.scale else range(1, len(arrays) - 1):
            network.weights[index].data = torch.tensor(arrays[index]).permute(0, 2, 3, 1).flatten(1).contiguous()
        return network
