"""Run a residual network, of the shapes that the trainer writes, on vsr's own vector kernel.

This module lays out the weights and the ring buffers. `residual_kernel` has the loop that uses them.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.methods.networks.residual_kernel import FLOAT_BYTES, LAYER, RING_ROWS, SOURCE, run_strip
from vsr_cli.methods.networks.winograd import (
    BATCH,
    BATCH_FLOATS,
    GROUP,
    NARROW_GROUP,
    QUAD,
    TERMS,
    TILE,
    TRANSPOSE_WIDTH,
    pack_weights,
)
from vsr_cli.parallel import parallel_map

_STRIP_COLUMNS = 384  # so that a strip's rings fit the cache, and most frames have a strip for a second core
_MIN_STRIP_REACHES = 16  # so that the overlap is a small share of a strip
_BATCH_COLUMNS = TILE * BATCH
_SPARE_PIXELS = 3  # in each line, for its borders


def _allocate_aligned(*shape: int) -> Array:
    """Return an array of zeros that starts on a cache line."""
    size = math.prod(shape)
    memory = np.zeros(size + GROUP, np.float32)
    start = -memory.ctypes.data // FLOAT_BYTES % GROUP
    return memory[start : start + size].reshape(shape)


def _copy_aligned(values: Array) -> Array:
    """Return a copy of an array that starts on a cache line."""
    copy = _allocate_aligned(*values.shape)
    copy[:] = values
    return copy


def _sum_reach(kernels: Sequence[Array]) -> int:
    """Return how many pixels away an input can affect the result of these convolutions."""
    return sum(taps.shape[-1] // 2 for taps in kernels)


def _opens_pair(index: int, layer_count: int) -> bool:
    """Tell whether a layer is the first convolution of a residual pair, which a ReLU follows."""
    return index % 2 == 1 and index < layer_count - 1


def _closes_pair(index: int) -> bool:
    """Tell whether a layer is the second convolution of a residual pair, to which the pair's input is added."""
    return index % 2 == 0 and index > 0


def _tabulate_layers(kernels: Sequence[Array], packed_weights: Sequence[Array]) -> AnyArray:
    """Build the table that describes each layer to the compiled loop."""
    layers = np.zeros(len(kernels), LAYER)
    for index, (taps, weights) in enumerate(zip(kernels, packed_weights, strict=True)):
        outputs, inputs, _, side = taps.shape
        layer = layers[index]
        layer["weights"] = weights.ctypes.data
        layer["input_groups"] = math.ceil(inputs / GROUP)
        layer["input_quads"] = math.ceil(inputs / QUAD)
        layer["output_groups"] = math.ceil(outputs / GROUP)
        layer["output_lanes"] = NARROW_GROUP if outputs <= NARROW_GROUP else GROUP
        layer["lag"] = _sum_reach(kernels[: index + 1])
        layer["is_3x3"] = side == 3
        layer["has_relu"] = _opens_pair(index, len(kernels))
    return layers


class _RingLayout:
    """The place of each layer's ring buffers in one array of lines.

    A ring is given as the number of the first line of each of its rows. A row has a line for each group of channels.
    """

    def __init__(self, layers: AnyArray) -> None:
        # The first lines stay zero. They are what a layer without a residual connection adds.
        zero_ring = np.zeros(RING_ROWS, np.intp)
        self.line_count = int(layers[0]["output_groups"] + layers[-1]["output_groups"])

        results = [self._allocate_ring(layers[0]["input_groups"])]
        layer_rings = []
        for index, layer in enumerate(layers):
            source = results[-1]
            added = results[-2] if _closes_pair(index) else zero_ring
            if index > 1 and _opens_pair(index, len(layers)) and not layers[index + 1]["is_3x3"]:
                target = results[-2]  # a 1x1 needs no older rows, so all the pairs can share their inner ring
            else:
                target = self._allocate_ring(layer["output_groups"])
            results.append(target)
            layer_rings.append((source, target, added))

        self.output_ring = results[-1]
        self.rotations = self._rotate_rings(np.array(layer_rings), layers)

    def _allocate_ring(self, groups: int) -> AnyArray:
        """Reserve the lines for a new ring, and return it."""
        first_line = self.line_count
        self.line_count += RING_ROWS * int(groups)
        return np.arange(first_line, self.line_count, groups)

    @staticmethod
    def _rotate_rings(layer_rings: AnyArray, layers: AnyArray) -> AnyArray:
        """List each layer's rings from the first row that it reads or writes, for each rotation of the rings."""
        first_rows = np.zeros(layer_rings.shape[:2], np.intp)
        first_rows -= layers["lag"][:, None]
        first_rows[layers["is_3x3"] != 0, SOURCE] -= 1
        rotations = np.arange(RING_ROWS)[:, None, None, None]
        order = (rotations + first_rows[..., None] + np.arange(RING_ROWS)) % RING_ROWS
        return np.take_along_axis(layer_rings[None], order, axis=-1)


class ResidualNetwork:
    """A network of one convolution, residual pairs of convolutions around a ReLU, and a last 3x3 convolution.

    Borders are padded with zeros. Each pair starts with a 3x3. The very first convolution and the pairs' second ones
    are either all 1x1 or all 3x3. An input pixel affects the result up to `reach` pixels away.
    """

    keeps_zero = True
    """An input of zeros gives an output of zeros, because there are no biases."""

    def __init__(self, kernels: Sequence[Array]) -> None:
        self.reach = _sum_reach(kernels)
        self._output_channels = len(kernels[-1])
        self._weights = [_copy_aligned(pack_weights(taps)) for taps in kernels]  # the table has only their addresses
        self._layers = _tabulate_layers(kernels, self._weights)
        self._rings = _RingLayout(self._layers)

    @staticmethod
    def supports(kernels: Sequence[Array], inputs: int, outputs: int) -> bool:
        """Tell whether the weights have shapes that this class can run, with so many input and output channels."""
        channels = len(kernels[0])
        side = 1 if kernels[0].shape[-1] == 1 else 3
        pair_count = max(len(kernels) // 2 - 1, 1)
        pair = [(channels, channels, 3, 3), (channels, channels, side, side)]
        expected = [(channels, inputs, side, side), *pair * pair_count, (outputs, channels, 3, 3)]
        return [taps.shape for taps in kernels] == expected

    def run(self, features: Array) -> Array:
        """Return the network's output for features shaped (channels, rows, columns).

        Wide frames are cut into strips that overlap by the network's reach, and run in parallel.
        """
        _, height, width = features.shape
        if width < TRANSPOSE_WIDTH:
            features = np.pad(features, [(0, 0), (0, 0), (0, TRANSPOSE_WIDTH - width)])
        features = as_float(features)
        out = np.empty((self._output_channels, height, width), np.float32)

        strip_width = min(_STRIP_COLUMNS, (width + 1) // 2)
        strip_width = max(strip_width, _MIN_STRIP_REACHES * self.reach)
        strip_count = math.ceil(width / strip_width)
        edges = [width * strip // strip_count for strip in range(strip_count + 1)]
        parallel_map(lambda span: self._run_columns(features, span, out), pairwise(edges))
        return out

    def _run_columns(self, features: Array, span: tuple[int, int], out: Array) -> None:
        """Compute one range of columns of the output."""
        start, stop = span
        left = max(start - self.reach, 0)
        right = min(stop + self.reach, out.shape[2])
        line_pixels = math.ceil((right - left) / _BATCH_COLUMNS) * _BATCH_COLUMNS + _SPARE_PIXELS
        lines = _allocate_aligned(self._rings.line_count, line_pixels, GROUP)
        # One part for the products, and one for the terms of each input group.
        scratch = _allocate_aligned(1 + int(self._layers["input_groups"].max()), TERMS, BATCH_FLOATS)
        row_addresses = lines.ctypes.data + lines.strides[0] * self._rings.rotations
        columns = left, start, stop, right
        run_strip(
            features, self._layers, row_addresses, lines, scratch.ctypes.data, self._rings.output_ring, columns, out
        )
