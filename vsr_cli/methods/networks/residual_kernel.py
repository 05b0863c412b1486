"""The compiled loop that runs a residual network over one vertical strip of a frame.

Four rows at a time pass through all the layers, so that they stay in the cache. Each layer keeps its last six rows in a
ring buffer, and a 3x3 convolution works one row behind the layer before it.

A row has one line for each group of channels. A line is `pitch` bytes long, and begins with a pixel of zeros.
"""

import numpy as np

from vsr_cli.arrays import AnyArray, Array
from vsr_cli.compiled import inlined_kernel, kernel
from vsr_cli.methods.networks.winograd import (
    BATCH_FLOATS,
    GROUP,
    INPUT_TILE,
    TERMS,
    TILE,
    TRANSPOSE_WIDTH,
    clear,
    from_terms,
    interleave,
    multiply,
    multiply_narrow,
    to_terms,
)

FLOAT_BYTES = 4
_PIXEL_BYTES = FLOAT_BYTES * GROUP
_BATCH_BYTES = FLOAT_BYTES * BATCH_FLOATS

RING_ROWS = INPUT_TILE

# The three rings that a layer uses.
SOURCE = 0
TARGET = 1
ADDED = 2  # the residual connection

LAYER = np.dtype(
    [
        ("weights", np.intp),  # the address of the packed weights
        ("input_groups", np.intp),
        ("input_quads", np.intp),
        ("output_groups", np.intp),
        ("output_lanes", np.intp),  # how many channels of each output group are computed
        ("lag", np.intp),  # how many rows the layer works behind the network's input
        ("is_3x3", np.intp),
        ("has_relu", np.intp),
    ]
)
"""One entry in the table of layers."""


@inlined_kernel
def _load_rows(features: Array, top: int, left: int, width: int, rows: AnyArray, pitch: int) -> None:
    """Copy four rows of the input planes into the first ring, with each pixel's channels together.

    Another channel stands in for any that a group lacks. Rows below the frame are set to zero.
    """
    channels, height, _ = features.shape
    plane_bytes, row_bytes, _ = features.strides
    for y in range(TILE):
        for channel in range(0, channels, TRANSPOSE_WIDTH):
            line = rows[y] + channel // GROUP * pitch
            if top + y >= height:
                clear(line, pitch)
                continue
            target = line + _PIXEL_BYTES + channel % GROUP * FLOAT_BYTES
            source = np.intp(features.ctypes.data) + channel * plane_bytes + (top + y) * row_bytes + left * FLOAT_BYTES
            for step in range(0, width, TRANSPOSE_WIDTH):
                x = max(min(step, width - TRANSPOSE_WIDTH), 0)  # the last step overlaps the one before
                interleave(source + x * FLOAT_BYTES, plane_bytes, channels - channel, target + x * _PIXEL_BYTES)


@inlined_kernel
def _convolve_3x3(layer: np.void, rings: AnyArray, pitch: int, scratch: int, width: int) -> None:
    """Compute four rows of a 3x3 layer, with its ReLU and its residual connection."""
    products = scratch
    terms = scratch + TERMS * _BATCH_BYTES
    weights = layer["weights"]
    quads = layer["input_quads"]
    lanes = layer["output_lanes"]
    matrix_bytes = layer["input_groups"] * GROUP * _PIXEL_BYTES
    floor = np.float32(0 if layer["has_relu"] else -np.inf)
    for x in range(0, width * _PIXEL_BYTES, TILE * _BATCH_BYTES):
        for group in range(layer["input_groups"]):
            to_terms(rings[SOURCE], group * pitch + x, terms + group * TERMS * _BATCH_BYTES)
        for group in range(layer["output_groups"]):
            for term in range(TERMS):
                matrix = weights + (group * TERMS + term) * matrix_bytes
                offset = term * _BATCH_BYTES
                addresses = (matrix, terms + offset, products + offset, 0)
                if lanes < GROUP:
                    multiply_narrow(addresses, quads, TERMS * _BATCH_BYTES, False)
                else:
                    multiply(addresses, quads, TERMS * _BATCH_BYTES, False)
            from_terms(products, rings[TARGET], rings[ADDED], group * pitch + x + _PIXEL_BYTES, floor, lanes)


@inlined_kernel
def _convolve_1x1(layer: np.void, rings: AnyArray, pitch: int, width: int) -> None:
    """Compute four rows of a 1x1 layer, with its residual connection."""
    weights = layer["weights"]
    quads = layer["input_quads"]
    groups = layer["output_groups"]
    matrix_bytes = layer["input_groups"] * GROUP * _PIXEL_BYTES
    for y in range(TILE):
        source = rings[SOURCE, y]
        target = rings[TARGET, y]
        added = rings[ADDED, y]
        for x in range(_PIXEL_BYTES, (width + 1) * _PIXEL_BYTES, _BATCH_BYTES):
            for group in range(groups):
                offset = group * pitch + x
                addresses = (weights + group * matrix_bytes, source + x, target + offset, added + offset)
                multiply(addresses, quads, pitch, True)


@inlined_kernel
def _clear_outside(rows: AnyArray, groups: int, pitch: int, top: int, height: int, width: int) -> None:
    """Set to zero the parts of four rows that lie outside the picture, as the next layer's border."""
    for y in range(TILE):
        inside_bytes = (width + 1) * _PIXEL_BYTES if 0 <= top + y < height else 0
        for group in range(groups):
            clear(rows[y] + group * pitch + inside_bytes, pitch - inside_bytes)


@inlined_kernel
def _store_rows(lines: Array, ring: AnyArray, top: int, first_pixel: int, start: int, stop: int, out: Array) -> None:
    """Copy four rows of the last ring, from `first_pixel` on, to the columns `start` to `stop` of the output planes."""
    for row in range(max(top, 0), min(top + TILE, out.shape[1])):
        for channel in range(len(out)):
            line = np.uintp(ring[row % RING_ROWS] + channel // GROUP)
            lane = np.uintp(channel % GROUP)
            for x in range(np.uintp(stop - start)):
                out[channel, row, np.uintp(start) + x] = lines[line, np.uintp(first_pixel) + x, lane]


@kernel
def run_strip(
    features: Array,
    layers: AnyArray,
    row_addresses: AnyArray,
    lines: Array,
    scratch: int,
    output_ring: AnyArray,
    columns: tuple[int, int, int, int],
    out: Array,
) -> None:
    """Run all the layers over one strip of the features, and write its part of `out`.

    `columns` is (left, start, stop, right): the columns from left to right are read, and those from start to stop are
    written. `lines` is the memory of all the rings. `row_addresses` points into it, and is indexed by the rings'
    rotation, the layer, the ring and the row. `scratch` is the address of space for the tiles' products and terms.
    """
    left, start, stop, right = columns
    width = right - left
    height = out.shape[1]
    pitch = lines.strides[0]
    reach = layers[-1]["lag"]
    first_new_row = INPUT_TILE - TILE if layers[0]["is_3x3"] else 0  # a 3x3 also reads two older rows
    for top in range(0, height + reach, TILE):
        rotation = row_addresses[top % RING_ROWS]
        _load_rows(features, top, left, width, rotation[0, SOURCE, first_new_row:], pitch)
        for index in range(len(layers)):
            layer = layers[index]
            rings = rotation[index]
            if layer["is_3x3"]:
                _convolve_3x3(layer, rings, pitch, scratch, width)
            else:
                _convolve_1x1(layer, rings, pitch, width)
            _clear_outside(rings[TARGET], layer["output_groups"], pitch, top - layer["lag"], height, width)
        _store_rows(lines, output_ring, top - reach, start - left + 1, start, stop, out)
