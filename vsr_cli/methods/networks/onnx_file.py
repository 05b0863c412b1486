"""Read the parts of an ONNX file that runtimes do not show: its metadata, its weights, and where those are kept."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from vsr_cli.arrays import Array

_GRAPH, _METADATA = 7, 14  # the fields of ModelProto
_KEY, _VALUE = 1, 2  # of a metadata entry
_NODE, _INITIALISER = 1, 5  # of GraphProto
_ATTRIBUTE = 5  # of NodeProto
_TENSOR, _SUBGRAPH = 5, 6  # of AttributeProto
_SIDES, _NAME, _RAW_DATA, _EXTERNAL_DATA = 1, 8, 9, 13  # of TensorProto
_VARINT, _DELIMITED, _FIXED_BYTES = 0, 2, {1: 8, 5: 4}  # the wire types


def _varint(data: bytes, start: int) -> tuple[int, int]:
    end = start + [byte < 128 for byte in data[start : start + 10]].index(True) + 1
    return sum((byte & 127) << 7 * order for order, byte in enumerate(data[start:end])), end


class _Message:
    """A protocol buffer's whole numbers, and its strings and messages, by field."""

    def __init__(self, data: bytes) -> None:
        self.numbers, self.parts, place = defaultdict[int, list[int]](list), defaultdict[int, list[bytes]](list), 0
        while place < len(data):
            tag, place = _varint(data, place)
            field, wire_type = divmod(tag, 8)
            if wire_type == _VARINT:
                value, place = _varint(data, place)
                self.numbers[field].append(value)
                continue
            length, place = _varint(data, place) if wire_type == _DELIMITED else (_FIXED_BYTES[wire_type], place)
            self.parts[field].append(data[place : place + length])
            place += length
        if place > len(data):
            raise ValueError("cut short")

    def messages(self, field: int) -> Iterator["_Message"]:
        return map(_Message, self.parts[field])

    def entries(self, field: int) -> dict[str, str]:
        pairs = ([b"".join(entry.parts[part]) for part in (_KEY, _VALUE)] for entry in self.messages(field))
        return {key.decode(errors="replace"): value.decode(errors="replace") for key, value in pairs}


def read_model(data: bytes) -> tuple[bytes, dict[str, str]]:
    """Return the graph and the metadata. Other data raise ValueError or LookupError."""
    model = _Message(data)
    return model.parts[_GRAPH][0], model.entries(_METADATA)


def _tensors(graph: _Message) -> Iterator[_Message]:
    yield from graph.messages(_INITIALISER)
    for attribute in (each for node in graph.messages(_NODE) for each in node.messages(_ATTRIBUTE)):
        yield from attribute.messages(_TENSOR)
        for subgraph in attribute.messages(_SUBGRAPH):
            yield from _tensors(subgraph)


def find_external_files(graph: bytes) -> set[str]:
    """Return the names of the other files that hold a graph's weights."""
    entries = (tensor.entries(_EXTERNAL_DATA) for tensor in _tensors(_Message(graph)))
    return {each["location"] for each in entries if each}


def read_kernels(graph: bytes) -> dict[str, Array]:
    tensors = _Message(graph).messages(_INITIALISER)
    return {
        b"".join(each.parts[_NAME]).decode(): np.frombuffer(each.parts[_RAW_DATA][0], "<f4").reshape(
            each.numbers[_SIDES]
        )
        for each in tensors
    }
