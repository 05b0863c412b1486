"""Analyse an ONNX graph: split it into networks, recognise a residual one, and find how far one looks."""

from dataclasses import replace

from vsr_cli.arrays import Array
from vsr_cli.methods.networks.onnx_file import Attribute, Graph, Node, Port

_KNOWN_OPSETS = {"": 13}  # what the trainer writes
_CONV_DEFAULTS: dict[str, Attribute] = {"pads": (0, 0, 0, 0), "strides": (1, 1), "dilations": (1, 1), "group": 1}
_PER_PIXEL_OPERATORS = {
    *("Add", "Sub", "Mul", "Neg", "Abs", "Min", "Max", "Clip", "Identity"),
    *("Relu", "LeakyRelu", "PRelu", "Elu", "Selu", "Gelu", "Tanh", "Sigmoid", "HardSigmoid", "Softplus", "Softsign"),
}


def extract_network(graph: Graph, output: Port) -> Graph:
    """Return the part of a graph that one output depends on: its nodes, its weights and its inputs."""
    producers: dict[str, Node] = {}
    given = {port.name for port in graph.inputs} | graph.initialisers.keys()
    for node in graph.nodes:
        for name in filter(None, node.outputs):  # an unused optional output has an empty name
            if name in producers or name in given:
                raise ValueError("two values have one name")
            producers[name] = node

    needed: set[str] = set()
    pending = [output.name]
    while pending:
        name = pending.pop()
        if not name or name in needed:
            continue
        needed.add(name)
        if name in producers:
            pending += producers[name].inputs + producers[name].captured

    return replace(
        graph,
        nodes=[node for node in graph.nodes if not needed.isdisjoint(node.outputs)],
        initialisers={name: tensor for name, tensor in graph.initialisers.items() if name in needed},
        inputs=[port for port in graph.inputs if port.name in needed],
        outputs=[output],
    )


def _get_conv_weights(graph: Graph, node: Node) -> Array | None:
    """Return the weights of a 2D convolution, or None if the node is no such thing or they are not plain float32."""
    if node.operator != "Conv" or len(node.inputs) < 2 or node.inputs[1] not in graph.initialisers:
        return None
    weights = graph.initialisers[node.inputs[1]].values
    return weights if weights is not None and weights.ndim == 4 else None


def list_conv_weights(graph: Graph) -> list[Array]:
    """Return the float32 weights of a graph's convolutions, in the order of the nodes."""
    all_weights = (_get_conv_weights(graph, node) for node in graph.nodes)
    return [weights for weights in all_weights if weights is not None]


def _is_plain_convolution(graph: Graph, node: Node, source: str) -> bool:
    """Tell whether a node convolves `source` with a centred square kernel, with no bias, stride, dilation or groups."""
    weights = _get_conv_weights(graph, node)
    if weights is None or node.inputs != (source, node.inputs[1]):
        return False
    _, _, rows, columns = weights.shape
    if rows != columns or rows % 2 == 0:
        return False
    defaults = _CONV_DEFAULTS | {"kernel_shape": (rows, columns)}
    expected = defaults | {"pads": (rows // 2,) * 4}
    return defaults | node.attributes == expected


def _is_residual_pair(graph: Graph, nodes: list[Node], source: str) -> bool:
    """Tell whether four nodes compute source + Conv(Relu(Conv(source)))."""
    first, relu, second, add = nodes
    return (
        _is_plain_convolution(graph, first, source)
        and (relu.operator, relu.inputs, relu.attributes) == ("Relu", first.outputs, {})
        and _is_plain_convolution(graph, second, relu.outputs[0])
        and (add.operator, add.inputs, add.attributes) == ("Add", (source, second.outputs[0]), {})
    )


def _is_picture_port(port: Port, channels: int) -> bool:
    """Tell whether an input or output is one float32 picture of any size, with so many channels."""
    return port.is_float32 and port.shape == (1, channels, None, None)


def match_residual(graph: Graph) -> list[Array] | None:
    """Return a network's weights, first layer first, if its graph is exactly the trainer's. Otherwise return None.

    That graph is a convolution, any number of residual pairs around a ReLU, and a convolution. Only the names of its
    values are free. The weights' channel counts and sizes are not checked against each other.
    """
    nodes = graph.nodes
    if graph.opsets != _KNOWN_OPSETS or graph.functions or len(graph.inputs) != 1 or len(graph.outputs) != 1:
        return None
    if len(nodes) % 4 != 2 or any(node.domain or len(node.outputs) != 1 for node in nodes):
        return None

    if not _is_plain_convolution(graph, nodes[0], graph.inputs[0].name):
        return None
    state = nodes[0].outputs[0]
    for start in range(1, len(nodes) - 1, 4):
        pair = nodes[start : start + 4]
        if not _is_residual_pair(graph, pair, state):
            return None
        state = pair[-1].outputs[0]
    if not _is_plain_convolution(graph, nodes[-1], state) or nodes[-1].outputs[0] != graph.outputs[0].name:
        return None

    kernels = list_conv_weights(graph)
    if _is_picture_port(graph.inputs[0], kernels[0].shape[1]) and _is_picture_port(graph.outputs[0], len(kernels[-1])):
        return kernels
    return None


def find_misfit_weights(graph: Graph, input_channels: int) -> str | None:
    """Return the name of the first weights whose shape contradicts their convolution's input or attributes, if any.

    The number of channels is followed only through convolutions and operators that work on each pixel alone.
    """
    channels = {graph.inputs[0].name: input_channels}
    for node in graph.nodes:
        weights = _get_conv_weights(graph, node)
        if weights is not None:
            outputs, inputs_per_group, rows, columns = weights.shape
            groups = node.attributes.get("group", 1)
            given = channels.get(node.inputs[0])
            if not isinstance(groups, int) or given not in (None, inputs_per_group * groups):
                return node.inputs[1]
            if node.attributes.get("kernel_shape", (rows, columns)) != (rows, columns):
                return node.inputs[1]
            channels[node.outputs[0]] = outputs
        elif node.operator in _PER_PIXEL_OPERATORS:
            most_channels = max(channels.get(name, 0) for name in node.inputs)
            if most_channels > 1:  # a single channel may be broadcast to more
                channels[node.outputs[0]] = most_channels
    return None


def _find_conv_reach(graph: Graph, node: Node) -> int | None:
    """Return how many pixels away a convolution looks, or None if the node is not one that keeps the picture's size."""
    weights = _get_conv_weights(graph, node)
    attributes = _CONV_DEFAULTS | node.attributes
    pads = attributes["pads"]
    dilations = attributes["dilations"]
    if weights is None or attributes["strides"] != (1, 1) or "auto_pad" in attributes:
        return None
    if not isinstance(pads, tuple) or not isinstance(dilations, tuple) or len(pads) != 4 or len(dilations) != 2:
        return None
    top, left, bottom, right = pads
    _, _, rows, columns = weights.shape
    if top + bottom != (rows - 1) * dilations[0] or left + right != (columns - 1) * dilations[1]:
        return None
    return max(pads)


def find_reach(graph: Graph) -> int | None:
    """Return a limit on how many pixels away an input can affect a network's output.

    The limit is None unless the graph has only convolutions and operators that work on each pixel alone.
    """
    reach = 0
    for node in graph.nodes:
        if node.domain:
            return None
        if node.operator in _PER_PIXEL_OPERATORS:
            continue
        node_reach = _find_conv_reach(graph, node)
        if node_reach is None:
            return None
        reach += node_reach
    return reach
