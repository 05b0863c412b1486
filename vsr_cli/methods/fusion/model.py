"""A fusion model: an ONNX file whose metadata give its format, its scale and its graph's checksum."""

import hashlib
import threading
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.errors import VsrError, cause

FORMAT = 1
_GRAPH_FIELD, _METADATA_FIELD = 7, 14  # of ONNX's ModelProto
_NODE_FIELD = 1  # of its GraphProto
_BAND_PIXELS = 60_000
_LARGEST_BYTES = 100_000_000


def _varint(data: bytes, start: int) -> tuple[int, int]:
    end = next(place for place in range(start, start + 10) if data[place] < 128) + 1
    return sum((byte & 127) << 7 * order for order, byte in enumerate(data[start:end])), end


def _fields(message: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield a protocol buffer's strings and messages by number. OpenCV does not show a model's metadata."""
    place = 0
    while place < len(message):
        tag, place = _varint(message, place)
        value, place = _varint(message, place)
        if tag & 7 == 2:
            yield tag >> 3, message[place : place + value]
            place += value


def metadata_for(graph: bytes, scale: int) -> dict[str, str]:
    return {
        "vsr_kind": "fusion",
        "vsr_format": str(FORMAT),
        "vsr_scale": str(scale),
        "vsr_sha256": hashlib.sha256(graph).hexdigest(),
    }


class FusionModel:
    def __init__(self, path: Path) -> None:
        try:
            with path.open("rb") as file:
                self.data = file.read(_LARGEST_BYTES)
            fields = list(_fields(self.data))
            entries = (dict(_fields(value)) for number, value in fields if number == _METADATA_FIELD)
            metadata = {entry[1].decode(): entry[2].decode() for entry in entries}
            if int(metadata["vsr_format"]) > FORMAT:
                raise VsrError(f"{path} is in model format {metadata['vsr_format']}, from a later release: upgrade vsr")
            self.scale = int(metadata["vsr_scale"])
            if not metadata_for(dict(fields)[_GRAPH_FIELD], self.scale).items() <= metadata.items():
                raise ValueError
        except OSError as error:
            raise VsrError(f"{path} cannot be opened ({cause(error)}): check its name and permissions") from error
        except (ValueError, LookupError, RuntimeError) as error:
            raise VsrError(
                f"{path} is damaged, or is not a fusion model: make it again with 'vsr train fusion'"
            ) from error
        nodes = (value for number, value in _fields(dict(fields)[_GRAPH_FIELD]) if number == _NODE_FIELD)
        self._reach = sum(b"pads" in node for node in nodes)  # only 3x3 convolutions are padded
        self._per_thread = threading.local()

    def run(self, features: Array) -> Array:
        """Return the correction. Large frames go in bands that overlap by the network's reach, a pixel a layer."""
        rows, reach = features.shape[1], self._reach
        count = min(-(-features[0].size // _BAND_PIXELS), max(rows // (4 * reach), 1))
        height, bands = min(-(-rows // count) + 2 * reach, rows), []
        for start, stop in pairwise(rows * band // count for band in range(count + 1)):
            top = min(max(start - reach, 0), rows - height)  # one height, so that OpenCV keeps its buffers
            bands.append(self._forward(as_float(features[:, top : top + height]))[:, start - top : stop - top].copy())
        return np.concatenate(bands, axis=1)

    def _forward(self, features: Array) -> Array:
        if not hasattr(self._per_thread, "network"):
            self._per_thread.network = cv2.dnn.readNetFromONNX(np.frombuffer(self.data, np.uint8))
        self._per_thread.network.setInput(features[None])
        return as_float(self._per_thread.network.forward()[0])
