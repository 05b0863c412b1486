"""Read and write optical flow as Middlebury .flo files.

OpenCV's reader is not used: it trusts the header, and opens only ASCII names on Windows.
"""

import struct
from pathlib import Path

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.errors import VsrError, describe_cause

_HEADER = struct.Struct("<4sii")  # magic, width, height
_MAGIC = b"PIEH"
_BYTES_PER_VECTOR = 8  # x and y, as float32


def read_flow(path: Path) -> Array:
    """Read a .flo file, and return its flow shaped (2, rows, columns)."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise VsrError(f"{path} cannot be read ({describe_cause(error)}): check its permissions") from error
    header = data[: _HEADER.size].ljust(_HEADER.size)
    magic, width, height = _HEADER.unpack(header)
    expected_size = _HEADER.size + _BYTES_PER_VECTOR * width * height
    if magic != _MAGIC or min(width, height) < 1 or len(data) != expected_size:
        raise VsrError(f"{path} is not a whole Middlebury .flo file: replace it")
    vectors = np.frombuffer(data, "<f4", offset=_HEADER.size).reshape(height, width, 2)
    return as_float(vectors.transpose(2, 0, 1))


def write_flow(path: Path, flow: Array) -> None:
    """Write a flow shaped (2, rows, columns) as a .flo file."""
    _, height, width = flow.shape
    header = _HEADER.pack(_MAGIC, width, height)
    path.write_bytes(header + flow.transpose(1, 2, 0).astype("<f4").tobytes())
