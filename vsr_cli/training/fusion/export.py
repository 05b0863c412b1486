"""Write trained networks as a fusion model file, in ONNX."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import onnx
from onnx import helper, numpy_helper

from vsr_cli.methods.fusion.model import Part, make_metadata
from vsr_cli.training.fusion.network import Network

_IR_VERSION = 7
_OPSET_VERSION = 13


def _build_nodes(part: Part, kernel_sides: Sequence[int]) -> list[onnx.NodeProto]:
    """Return the ONNX nodes that compute what `Network.forward` does. Their input is named after the part."""
    nodes: list[onnx.NodeProto] = []

    def add_node(operator: str, *inputs: str, **attributes: Any) -> str:
        """Append a node, and return the name of its output."""
        output = f"{part}.value{len(nodes)}"
        nodes.append(helper.make_node(operator, inputs, [output], **attributes))
        return output

    def add_convolution(index: int, source: str) -> str:
        """Append a layer's convolution, and return the name of its output."""
        side = kernel_sides[index]
        return add_node("Conv", source, f"{part}.weight{index}", kernel_shape=[side, side], pads=[side // 2] * 4)

    last = len(kernel_sides) - 1
    state = add_convolution(0, part)
    for index in range(1, last, 2):
        hidden = add_node("Relu", add_convolution(index, state))
        state = add_node("Add", state, add_convolution(index + 1, hidden))
    add_convolution(last, state)
    return nodes


def _describe_tensor(name: str, part: Part, channels: int) -> onnx.ValueInfoProto:
    """Return the ONNX type of a part's input or output: one picture of any size."""
    shape: list[str | int] = [1, channels, f"{part}.rows", f"{part}.columns"]
    return helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape)


def _add_network(graph: onnx.GraphProto, part: Part, network: Network) -> None:
    """Add one network's nodes, weights, input and output to a graph."""
    kernels = []
    for index in range(len(network.weights)):
        kernel = network.get_kernel(index).detach().contiguous().numpy()
        graph.initializer.append(numpy_helper.from_array(kernel, f"{part}.weight{index}"))
        kernels.append(kernel)
    nodes = _build_nodes(part, [kernel.shape[2] for kernel in kernels])
    graph.node.extend(nodes)
    graph.input.append(_describe_tensor(part, part, channels=network.inputs))
    graph.output.append(_describe_tensor(nodes[-1].output[0], part, channels=len(kernels[-1])))


def save_onnx(networks: Mapping[Part, Network], scale: int, path: Path) -> None:
    """Write the networks to a model file: one graph, with an input and an output for each part."""
    graph = helper.make_graph(nodes=[], name="fusion", inputs=[], outputs=[])
    for part, network in networks.items():
        _add_network(graph, part, network)
    opset = helper.make_opsetid("", _OPSET_VERSION)
    model = helper.make_model(graph, ir_version=_IR_VERSION, opset_imports=[opset], producer_name="vsr")
    helper.set_model_props(model, make_metadata(model.graph.SerializeToString(), scale))
    path.write_bytes(model.SerializeToString())
