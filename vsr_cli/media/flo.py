"""Middlebury .flo files. OpenCV's reader trusts the header, and opens only ASCII names on Windows."""

import struct
from pathlib import Path

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.errors import VsrError, cause

_HEADER = struct.Struct("<4sii")
_MAGIC = b"PIEH"


def read_flow(path: Path) -> Array:
    """Return a flow shaped (2, rows, columns)."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise VsrError(f"{path} cannot be read ({cause(error)}): check its permissions") from error
    magic, width, height = _HEADER.unpack(data[: _HEADER.size].ljust(_HEADER.size))
    if magic != _MAGIC or min(width, height) < 1 or len(data) != _HEADER.size + 8 * width * height:
        raise VsrError(f"{path} is not a whole Middlebury .flo file: replace it")
    return as_float(np.frombuffer(data, "<f4", offset=_HEADER.size).reshape(height, width, 2).transpose(2, 0, 1))


def write_flow(path: Path, flow: Array) -> None:
    header = _HEADER.pack(_MAGIC, flow.shape[2], flow.shape[1])
    path.write_bytes(header + flow.transpose(1, 2, 0).astype("<f4").tobytes())
