"""Run a network of the trainer's shapes. Four rows at a time pass through all the layers, so as to stay in the cache.

Each layer keeps its last few rows in a ring, and a 3x3 works one row behind the layer before it.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.compiled import inlined_kernel, kernel
from vsr_cli.methods.networks.winograd import (
    BLOCK,
    GROUP,
    NARROW,
    PIXELS,
    QUAD,
    SIDE,
    TERMS,
    TILE,
    TURNED,
    clear,
    from_terms,
    multiply,
    multiply_narrow,
    packed,
    to_terms,
    turn,
)
from vsr_cli.parallel import parallel_map

_STRIP_COLUMNS = 384  # so that a strip's rings fit the cache, and most frames have a strip for a second core
_SPAN = TILE * PIXELS
_BYTES = 4
_PIXEL, _BLOCK = _BYTES * GROUP, _BYTES * BLOCK
_Columns = tuple[int, int, int, int]

_SOURCE, _TARGET, _ADDED = range(3)
# The columns of the table of layers. A layer works `_LAG` rows behind the input.
_WEIGHTS, _INPUT_GROUPS, _INPUT_QUADS, _OUTPUT_GROUPS, _LANES, _LAG, _IS_WIDE, _HAS_RELU = range(8)


def _aligned_copy(values: Array) -> Array:
    copy = _aligned(*values.shape)
    copy[:] = values
    return copy


def _aligned(*shape: int) -> Array:
    """Return zeros that start on a cache line."""
    spare = np.zeros(math.prod(shape) + GROUP, np.float32)
    return spare[-spare.ctypes.data // _BYTES % GROUP :][: math.prod(shape)].reshape(shape)


@inlined_kernel
def _load(features: Array, top: int, left: int, width: int, rows: AnyArray, pitch: int) -> None:
    """Turn four rows of planes into pixels. Another channel stands in for any that a group lacks."""
    (channels, height, _), (plane, line, _) = features.shape, features.strides
    for y in range(TILE):
        for first in range(0, channels, TURNED):
            target = rows[y] + first // GROUP * pitch + _PIXEL + first % GROUP * _BYTES
            source = np.intp(features.ctypes.data) + first * plane + (top + y) * line + left * _BYTES
            for x in range(0, width if top + y < height else 0, TURNED):
                inside = max(min(x, width - TURNED), 0)
                turn(source + inside * _BYTES, plane, channels - first, target + inside * _PIXEL)
            if top + y >= height:
                clear(rows[y] + first // GROUP * pitch, pitch)


@inlined_kernel
def _advance(layers: AnyArray, rows: AnyArray, pitch: int, room: int, newest: int, height: int, width: int) -> None:
    """Make four more rows of each layer, now that the input has its four from `newest` on.

    `rows` has the addresses of each layer's source, target and added rows, and `room` that of space for the tiles'
    products and terms. A line is `pitch` bytes, and begins with a pixel of zeros.
    """
    terms = room + TERMS * _BLOCK
    for n in range(len(layers)):
        weights, inputs, quads = layers[n, _WEIGHTS], layers[n, _INPUT_GROUPS], layers[n, _INPUT_QUADS]
        outputs, lanes, is_wide = layers[n, _OUTPUT_GROUPS], layers[n, _LANES], layers[n, _IS_WIDE]
        top, size = newest - layers[n, _LAG], inputs * GROUP * _PIXEL
        floor = np.float32(0 if layers[n, _HAS_RELU] else -np.inf)
        for x in range(0, is_wide * width * _PIXEL, TILE * _BLOCK):
            for group in range(inputs):
                to_terms(rows[n, _SOURCE], group * pitch + x, terms + group * TERMS * _BLOCK)
            for group in range(outputs):
                for term in range(TERMS):
                    own, place = weights + (group * TERMS + term) * size, term * _BLOCK
                    if lanes < GROUP:
                        multiply_narrow((own, terms + place, room + place, 0), quads, TERMS * _BLOCK, False)
                    else:
                        multiply((own, terms + place, room + place, 0), quads, TERMS * _BLOCK, False)
                from_terms(room, rows[n, _TARGET], rows[n, _ADDED], group * pitch + x + _PIXEL, floor, lanes)
        for y in range(TILE):
            source, target, added = rows[n, _SOURCE, y], rows[n, _TARGET, y], rows[n, _ADDED, y]
            for x in range(_PIXEL, (1 - is_wide) * (width + 1) * _PIXEL, _BLOCK):
                for group in range(outputs):
                    place = group * pitch + x
                    multiply((weights + group * size, source + x, target + place, added + place), quads, pitch, True)
            inside = (width + 1) * _PIXEL if 0 <= top + y < height else 0
            for group in range(outputs):
                clear(target + group * pitch + inside, pitch - inside)


@inlined_kernel
def _store(lines: Array, ring: AnyArray, top: int, first: int, start: int, stop: int, out: Array) -> None:
    for row in range(max(top, 0), min(top + TILE, out.shape[1])):
        for channel in range(len(out)):
            line, lane = np.uintp(ring[row % SIDE] + channel // GROUP), np.uintp(channel % GROUP)
            for x in range(np.uintp(stop - start)):
                out[channel, row, np.uintp(start) + x] = lines[line, np.uintp(first) + x, lane]


@kernel
def _run_strip(
    features: Array,
    layers: AnyArray,
    rows: AnyArray,
    lines: Array,
    room: int,
    last: AnyArray,
    span: _Columns,
    out: Array,
) -> None:
    """Read the columns from `left` to `right`, and write those from `start` to `stop`."""
    (left, start, stop, right), height, pitch, reach = span, out.shape[1], lines.strides[0], layers[-1, _LAG]
    for top in range(0, height + reach, TILE):
        turned = rows[top % SIDE]
        _load(features, top, left, right - left, turned[0, _SOURCE, layers[0, _IS_WIDE] * 2 :], pitch)
        _advance(layers, turned, pitch, room, top, height, right - left)
        _store(lines, last, top - reach, start - left + 1, start, stop, out)


def reach_of(kernels: Sequence[Array]) -> int:
    """Return how many pixels away an input can matter."""
    return int(sum(each.shape[-1] // 2 for each in kernels))


class Network:
    """A convolution, residual pairs around a ReLU, and a 3x3; with zero borders.

    Each pair starts with a 3x3. The very first convolution and the pairs' second ones are all 1x1, or all 3x3.
    """

    def __init__(self, kernels: Sequence[Array]) -> None:
        self._outputs, self._reach = len(kernels[-1]), reach_of(kernels)
        self._weights = [_aligned_copy(packed(taps)) for taps in kernels]
        nothing, self._lines = np.zeros(SIDE, np.intp), len(self._weights[0]) + len(self._weights[-1])  # stay zero
        layers, rings, made = [], [], [self._new_ring(-(-kernels[0].shape[1] // GROUP))]
        for number, (taps, weights) in enumerate(zip(kernels, self._weights, strict=True)):
            opens_pair, closes_pair = number % 2 and number < len(kernels) - 1, number and not number % 2
            is_reused = opens_pair and number > 1 and kernels[number + 1].shape[-1] == 1  # a 1x1 needs no older rows
            made.append(made[-2] if is_reused else self._new_ring(len(weights)))
            rings.append((made[-2], made[-1], made[-3] if closes_pair else nothing))
            inputs, lag = (weights.shape[2] // GROUP, -(-taps.shape[1] // QUAD)), reach_of(kernels[: number + 1])
            outputs = len(weights), NARROW if len(taps) <= NARROW else GROUP
            layers.append((weights.ctypes.data, *inputs, *outputs, lag, taps.shape[-1] > 1, opens_pair))
        self._layers, self._last = np.array(layers, np.intp), made[-1]
        # Each layer's rows, from the first that it reads or writes, for each turn of the rings.
        firsts = -self._layers[:, _LAG, None] - np.outer(self._layers[:, _IS_WIDE], np.arange(3) == _SOURCE)
        order = (np.arange(SIDE)[:, None, None, None] + firsts[..., None] + np.arange(SIDE)) % SIDE
        self._rows = np.take_along_axis(np.array([rings]), order, -1)

    def _new_ring(self, groups: int) -> AnyArray:
        """Return each row's first line. A row has a line for each group of channels."""
        self._lines += SIDE * groups
        return np.arange(self._lines - SIDE * groups, self._lines, groups)

    @staticmethod
    def suits(kernels: Sequence[Array], inputs: int, outputs: int) -> bool:
        width, sides = len(kernels[0]), (1, 1) if kernels[0].shape[-1] == 1 else (3, 3)
        pairs = [(width, width, 3, 3), (width, width, *sides)] * max(len(kernels) // 2 - 1, 1)
        return [each.shape for each in kernels] == [(width, inputs, *sides), *pairs, (outputs, width, 3, 3)]

    def run(self, features: Array) -> Array:
        """Wide frames go in strips that overlap by the network's reach."""
        (_, height, width), reach = features.shape, self._reach
        features = as_float(features if width >= TURNED else np.pad(features, [(0, 0), (0, 0), (0, TURNED - width)]))
        out = np.empty((self._outputs, height, width), np.float32)

        def run_strip(edges: tuple[int, int]) -> None:
            left, right = max(edges[0] - reach, 0), min(edges[1] + reach, width)
            lines = _aligned(self._lines, -(-(right - left) // _SPAN) * _SPAN + 3, GROUP)
            room = _aligned(1 + max(each.shape[2] for each in self._weights) // GROUP, TERMS, BLOCK)
            rows = lines.ctypes.data + lines.strides[0] * self._rows
            _run_strip(features, self._layers, rows, lines, room.ctypes.data, self._last, (left, *edges, right), out)

        count = -(-width // max(min(_STRIP_COLUMNS, (width + 1) // 2), 16 * reach))
        parallel_map(run_strip, pairwise(width * strip // count for strip in range(count + 1)))
        return out
