"""Read an ONNX file's metadata, graph and weights, without the `onnx` package.

Data that are not ONNX raise ValueError or LookupError. The field numbers are those of the standard's `onnx.proto`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.methods.networks.protobuf import Message, encode_number, encode_parts

_MODEL_IR_VERSION = 1
_MODEL_GRAPH = 7
_MODEL_OPSETS = 8
_MODEL_METADATA = 14
_MODEL_FUNCTIONS = 25

_OPSET_DOMAIN = 1
_OPSET_VERSION = 2

_ENTRY_KEY = 1
_ENTRY_VALUE = 2

_GRAPH_NODES = 1
_GRAPH_NAME = 2
_GRAPH_INITIALISERS = 5
_GRAPH_INPUTS = 11
_GRAPH_OUTPUTS = 12
_GRAPH_SPARSE_INITIALISERS = 15

_NODE_INPUTS = 1
_NODE_OUTPUTS = 2
_NODE_OPERATOR = 4
_NODE_ATTRIBUTES = 5
_NODE_DOMAIN = 7

_ATTRIBUTE_NAME = 1
_ATTRIBUTE_INT = 3
_ATTRIBUTE_TENSOR = 5
_ATTRIBUTE_SUBGRAPH = 6
_ATTRIBUTE_INTS = 8
_ATTRIBUTE_TYPE = 20
_TYPE_INT = 2
_TYPE_INTS = 7

_TENSOR_SHAPE = 1
_TENSOR_TYPE = 2
_TENSOR_NAME = 8
_TENSOR_RAW_DATA = 9
_TENSOR_EXTERNAL_DATA = 13
_TENSOR_DATA_LOCATION = 14
_FLOAT32 = 1

_PORT_NAME = 1
_PORT_TYPE = 2
_PORT_TYPE_TENSOR = 1
_PORT_ELEMENT_TYPE = 1
_PORT_SHAPE = 2
_SHAPE_SIDES = 1
_SIDE_LENGTH = 1

Attribute = int | tuple[int, ...] | None
"""The value of a node's attribute. None stands for any value that is not an integer or a list of integers."""


class Node(NamedTuple):
    """One operation in a graph. `captured` names the values that its subgraphs read, if it is a loop or a branch."""

    operator: str
    domain: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    attributes: dict[str, Attribute]
    captured: tuple[str, ...]
    encoded: bytes


class Port(NamedTuple):
    """An input or output of a graph. A side that may have any length is None."""

    name: str
    is_float32: bool
    shape: tuple[int | None, ...]
    encoded: bytes


class Initialiser(NamedTuple):
    """A constant tensor in a graph. `values` is None unless it is stored in the file itself as raw float32."""

    values: Array | None
    encoded: bytes


@dataclass(frozen=True)
class Graph:
    """An ONNX graph, with what its file says about the meaning of its operators.

    `opsets` gives the version of each domain of operators. `functions` are operators that the file defines itself.
    `inputs` leaves out those that an initialiser gives a value to.
    """

    nodes: list[Node]
    initialisers: dict[str, Initialiser]
    sparse_initialisers: list[bytes]
    inputs: list[Port]
    outputs: list[Port]
    ir_version: int
    opsets: dict[str, int]
    functions: list[bytes]

    def encode(self) -> bytes:
        """Return the bytes of an ONNX file that holds only this graph."""
        graph_fields = [
            encode_parts(_GRAPH_NODES, (node.encoded for node in self.nodes)),
            encode_parts(_GRAPH_NAME, [b"network"]),
            encode_parts(_GRAPH_INITIALISERS, (tensor.encoded for tensor in self.initialisers.values())),
            encode_parts(_GRAPH_INPUTS, (port.encoded for port in self.inputs)),
            encode_parts(_GRAPH_OUTPUTS, (port.encoded for port in self.outputs)),
            encode_parts(_GRAPH_SPARSE_INITIALISERS, self.sparse_initialisers),
        ]
        opsets = [
            encode_parts(_OPSET_DOMAIN, [domain.encode()]) + encode_number(_OPSET_VERSION, version)
            for domain, version in self.opsets.items()
        ]
        model_fields = [
            encode_number(_MODEL_IR_VERSION, self.ir_version),
            encode_parts(_MODEL_GRAPH, [b"".join(graph_fields)]),
            encode_parts(_MODEL_OPSETS, opsets),
            encode_parts(_MODEL_FUNCTIONS, self.functions),
        ]
        return b"".join(model_fields)


def _read_entries(message: Message, field: int) -> dict[str, str]:
    """Return a field of key and value pairs as a dictionary."""
    return {entry.read_string(_ENTRY_KEY): entry.read_string(_ENTRY_VALUE) for entry in message.read_messages(field)}


def read_model(data: bytes) -> tuple[bytes, dict[str, str]]:
    """Return an ONNX file's graph, still encoded, and its metadata."""
    model = Message(data)
    if not model.parts[_MODEL_GRAPH]:
        raise ValueError("no graph")
    return b"".join(model.parts[_MODEL_GRAPH]), _read_entries(model, _MODEL_METADATA)


def _walk_tensors(graph: Message) -> Iterator[Message]:
    """Yield every constant tensor in a graph, with those in its nodes and their subgraphs."""
    yield from graph.read_messages(_GRAPH_INITIALISERS)
    for node in graph.read_messages(_GRAPH_NODES):
        for attribute in node.read_messages(_NODE_ATTRIBUTES):
            yield from attribute.read_messages(_ATTRIBUTE_TENSOR)
            for subgraph in attribute.read_messages(_ATTRIBUTE_SUBGRAPH):
                yield from _walk_tensors(subgraph)


def find_external_files(graph: bytes) -> set[str]:
    """Return the names of the other files that hold an encoded graph's weights."""
    names = set()
    for tensor in _walk_tensors(Message(graph)):
        entries = _read_entries(tensor, _TENSOR_EXTERNAL_DATA)
        if entries:
            names.add(entries["location"])
    return names


def _read_attribute(attribute: Message) -> Attribute:
    """Return an attribute's value if it is an integer or a list of integers, and None otherwise."""
    kind = attribute.read_number(_ATTRIBUTE_TYPE)
    if kind == _TYPE_INT:
        return attribute.read_number(_ATTRIBUTE_INT)
    if kind == _TYPE_INTS:
        return attribute.read_numbers(_ATTRIBUTE_INTS)
    return None


def _list_used_values(subgraph: Message) -> list[str]:
    """Return the names of all the values that a subgraph reads or returns."""
    names = [port.read_string(_PORT_NAME) for port in subgraph.read_messages(_GRAPH_OUTPUTS)]
    for node in map(_read_node, subgraph.parts[_GRAPH_NODES]):
        names += node.inputs + node.captured
    return names


def _read_node(encoded: bytes) -> Node:
    """Decode one node of a graph."""
    node = Message(encoded)
    attributes: dict[str, Attribute] = {}
    captured: list[str] = []
    for attribute in node.read_messages(_NODE_ATTRIBUTES):
        attributes[attribute.read_string(_ATTRIBUTE_NAME)] = _read_attribute(attribute)
        for subgraph in attribute.read_messages(_ATTRIBUTE_SUBGRAPH):
            captured += _list_used_values(subgraph)
    return Node(
        operator=node.read_string(_NODE_OPERATOR),
        domain=node.read_string(_NODE_DOMAIN),
        inputs=node.read_strings(_NODE_INPUTS),
        outputs=node.read_strings(_NODE_OUTPUTS),
        attributes=attributes,
        captured=tuple(captured),
        encoded=encoded,
    )


def _read_port(encoded: bytes) -> Port:
    """Decode one input or output of a graph."""
    port = Message(encoded)
    tensor_type = port.read_message(_PORT_TYPE).read_message(_PORT_TYPE_TENSOR)
    sides = tensor_type.read_message(_PORT_SHAPE).read_messages(_SHAPE_SIDES)
    return Port(
        name=port.read_string(_PORT_NAME),
        is_float32=tensor_type.read_number(_PORT_ELEMENT_TYPE) == _FLOAT32,
        shape=tuple(side.read_number(_SIDE_LENGTH) or None for side in sides),
        encoded=encoded,
    )


def _read_initialisers(graph: Message) -> dict[str, Initialiser]:
    """Decode a graph's constant tensors, by name."""
    initialisers: dict[str, Initialiser] = {}
    for encoded in graph.parts[_GRAPH_INITIALISERS]:
        tensor = Message(encoded)
        name = tensor.read_string(_TENSOR_NAME)
        if name in initialisers:
            raise ValueError("two tensors have one name")
        raw_data = tensor.parts[_TENSOR_RAW_DATA]
        is_external = tensor.read_number(_TENSOR_DATA_LOCATION) != 0
        values = None
        if raw_data and not is_external and tensor.read_number(_TENSOR_TYPE) == _FLOAT32:
            values = np.frombuffer(raw_data[-1], "<f4").reshape(tensor.read_numbers(_TENSOR_SHAPE))
        initialisers[name] = Initialiser(values, encoded)
    return initialisers


def read_graph(data: bytes) -> Graph:
    """Decode the graph of an ONNX file."""
    model = Message(data)
    graph = model.read_message(_MODEL_GRAPH)
    initialisers = _read_initialisers(graph)
    inputs = map(_read_port, graph.parts[_GRAPH_INPUTS])
    opsets = model.read_messages(_MODEL_OPSETS)
    return Graph(
        nodes=[_read_node(node) for node in graph.parts[_GRAPH_NODES]],
        initialisers=initialisers,
        sparse_initialisers=graph.parts[_GRAPH_SPARSE_INITIALISERS],
        inputs=[port for port in inputs if port.name not in initialisers],
        outputs=[_read_port(port) for port in graph.parts[_GRAPH_OUTPUTS]],
        ir_version=model.read_number(_MODEL_IR_VERSION),
        opsets={opset.read_string(_OPSET_DOMAIN): opset.read_number(_OPSET_VERSION) for opset in opsets},
        functions=model.parts[_MODEL_FUNCTIONS],
    )
