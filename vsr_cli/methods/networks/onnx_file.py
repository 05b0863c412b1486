"""Read the parts of an ONNX file that OpenCV does not show: its metadata and its weights."""

from collections import defaultdict

import numpy as np

from vsr_cli.arrays import Array

_GRAPH, _METADATA = 7, 14  # the fields of ModelProto
_KEY, _VALUE = 1, 2  # of a metadata entry
_INITIALISER = 5  # of GraphProto
_SIDES, _NAME, _RAW_DATA = 1, 8, 9  # of TensorProto


def _varint(data: bytes, start: int) -> tuple[int, int]:
    end = next(place for place in range(start, start + 10) if data[place] < 128) + 1
    return sum((byte & 127) << 7 * order for order, byte in enumerate(data[start:end])), end


class _Message:
    """A protocol buffer's whole numbers, and its strings and messages, by field."""

    def __init__(self, data: bytes) -> None:
        self.numbers, self.parts, place = defaultdict[int, list[int]](list), defaultdict[int, list[bytes]](list), 0
        while place < len(data):
            tag, place = _varint(data, place)
            value, place = _varint(data, place)
            if tag & 7 == 2:
                self.parts[tag >> 3].append(data[place : place + value])
                place += value
            else:
                self.numbers[tag >> 3].append(value)


def read_model(data: bytes) -> tuple[bytes, dict[str, str]]:
    """Return the graph and the metadata. Other data raise ValueError, LookupError or StopIteration."""
    parts = _Message(data).parts
    entries = (_Message(entry).parts for entry in parts[_METADATA])
    return parts[_GRAPH][0], {entry[_KEY][0].decode(): entry[_VALUE][0].decode() for entry in entries}


def read_kernels(graph: bytes) -> dict[str, Array]:
    tensors = map(_Message, _Message(graph).parts[_INITIALISER])
    return {
        b"".join(each.parts[_NAME]).decode(): np.frombuffer(each.parts[_RAW_DATA][0], "<f4").reshape(
            each.numbers[_SIDES]
        )
        for each in tensors
    }
