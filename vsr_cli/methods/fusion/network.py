"""Run a network of the trainer's shape, over twice as fast as OpenCV does.

Four rows at a time pass through all the layers, so the work stays in the cache. Down the columns, 3x3 kernels use
Winograd's F(4, 3) (Lavin and Gray, 2016), which halves the multiplications.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.compiled import kernel
from vsr_cli.operators.mixing import SPAN, mix, packed
from vsr_cli.parallel import parallel_map

_ROWS, _TERMS = 4, 6
_STRIP_VALUES = 22_000  # channels times columns, at which a strip's buffers still fit the cache
_GUARD = 16  # floats in a cache line
_LINEAR, _RELU = -math.inf, 0.0
_ADD, _REPLACE = np.True_, np.False_  # for each of Python's own, `mix` would be compiled again

# The method's three transforms, as polynomials evaluated at 0, 1, -1, 2, -2 and infinity.
_POINTS = np.array([0, 1, -1, 2, -2])


def _values_at_points(coefficients: int) -> AnyArray:
    return np.vstack([np.vander(_POINTS, coefficients, increasing=True), np.eye(coefficients)[-1]])


_KERNEL_TERMS = _values_at_points(3)
_TO_TERMS = packed(np.linalg.inv(_values_at_points(_TERMS)).T[None])
_FROM_TERMS = packed(_values_at_points(_ROWS).T[None])


def _lines(*shape: int) -> Array:
    """Return zeros that start on a cache line, with more zeros on both sides for the outermost taps."""
    spare = np.zeros(math.prod(shape) + 3 * _GUARD, np.float32)
    return spare[_GUARD + -spare.ctypes.data // 4 % _GUARD :][: math.prod(shape)].reshape(shape)


class _Stage(NamedTuple):
    """Where a 3x3 convolution leaves its six terms, and the four rows that they give."""

    terms: Array
    rows: Array


@kernel
def _copy(source: Array, out: Array, count: int) -> None:
    for x in range(count):
        out[x] = source[x]


@kernel
def _across(weights: Array, source: Array, numbers: AnyArray, out: Array, floor: float) -> None:
    """Mix whole rows, each with all its channels."""
    size = source.shape[1] * source.shape[2]
    offsets = np.empty_like(numbers)
    for k in range(len(numbers)):
        offsets[k] = numbers[k] * size
    mix(weights, source, offsets, out.reshape(1, len(out), size), _REPLACE, floor)


@kernel
def _run_strip(
    features: Array,
    out: Array,
    columns: tuple[int, int, int, int],
    weights: tuple[Array, Array, Array, Array, Array, Array],
    buffers: tuple[Array, Array, Array, _Stage, _Stage],
    offsets: tuple[AnyArray, ...],
) -> None:
    """Read the columns from `left` to `right`, and write those from `start` to `stop`.

    `rows` is a ring of groups of four; and then for each layer, the row above its next group, as that layer found it.
    Each line ends in zeros, which are its right border and the next line's left.
    """
    (left, start, stop, right), (given, rows, terms, hidden, last) = columns, buffers
    (head, spatial, pointwise, tail, to_terms, from_terms), (input_lines, lines, taps, in_order, around) = (
        weights,
        offsets,
    )
    height, width, layers = features.shape[1], right - left, len(spatial) + 1
    groups, ring = -(-height // _ROWS), (layers + 1) * _ROWS
    for step in range(groups + layers):
        for row in range(_ROWS):
            for channel in range(len(features) if step * _ROWS + row < height else 0):
                _copy(features[channel, step * _ROWS + row][left:], given[row, channel], width)
        for layer in range(max(step - groups - 1, -1), min(step, layers)):
            top = (step - 1 - layer) * _ROWS
            first = top % ring
            state = rows[first : first + _ROWS]
            if layer < 0:
                mix(head, given, input_lines, state, _REPLACE, _LINEAR)
            else:
                around[0] = ring + layer
                for row in range(_ROWS + 1):
                    around[row + 1] = (first + row) % ring
                _across(to_terms, rows, around, terms, _LINEAR)
                _copy(state[-1].ravel(), rows[ring + layer].ravel(), state[-1].size)
                is_last = layer == layers - 1
                stage = last if is_last else hidden
                mix(tail if is_last else spatial[layer], terms, taps, stage.terms, _REPLACE, _LINEAR)
                _across(from_terms, stage.terms, in_order, stage.rows, _LINEAR if is_last else _RELU)
                if is_last:
                    for row in range(min(_ROWS, height - top)):
                        for channel in range(len(out)):
                            made = last.rows[row, channel][start - left :]
                            _copy(made, out[channel, top + row][start:], stop - start)
                    continue
                mix(pointwise[layer], hidden.rows, lines, state, _ADD, _LINEAR)
            for row in range(_ROWS):
                for channel in range(state.shape[1]):
                    for x in range(width if top + row < height else 0, state.shape[2]):
                        state[row, channel, x] = 0


class Network:
    """A 1x1 convolution, residual pairs of a 3x3 and a 1x1 around a ReLU, and a 3x3; with zero borders."""

    def __init__(self, kernels: Sequence[Array]) -> None:
        head, *pointwise = (packed(each[None, ..., 0, 0]) for each in kernels[::2])
        *spatial, tail = (
            packed(np.einsum("ty,oiyx->toix", _KERNEL_TERMS, each).reshape(_TERMS, len(each), -1))
            for each in kernels[1::2]
        )
        self._weights = head, np.stack(spatial), np.stack(pointwise), tail, _TO_TERMS, _FROM_TERMS
        self._channels, self._outputs, self._layers = len(kernels[0]), len(kernels[-1]), len(spatial) + 1

    @staticmethod
    def suits(kernels: Sequence[Array], inputs: int, outputs: int) -> bool:
        width = len(kernels[0])
        pairs = [(width, width, 3, 3), (width, width, 1, 1)] * max(len(kernels) // 2 - 1, 1)
        return [each.shape for each in kernels] == [(width, inputs, 1, 1), *pairs, (outputs, width, 3, 3)]

    def run(self, features: Array) -> Array:
        """Wide frames go in strips that overlap by the network's reach, a pixel for each 3x3."""
        (inputs, height, width), channels, layers = features.shape, self._channels, self._layers
        out = np.empty((self._outputs, height, width), np.float32)

        def run_strip(edges: tuple[int, int]) -> None:
            left, right = max(edges[0] - layers, 0), min(edges[1] + layers, width)
            length = ((right - left) // SPAN + 1) * SPAN
            lines = np.arange(channels) * length
            offsets = (
                np.arange(inputs) * length,
                lines,
                (lines[:, None] + [-1, 0, 1]).ravel(),
                *np.indices((2, _TERMS))[1],
            )
            hidden, last = (_Stage(*(_lines(n, c, length) for n in (_TERMS, _ROWS))) for c in (channels, self._outputs))
            rows, terms = (_lines(n, channels, length) for n in ((layers + 1) * _ROWS + layers, _TERMS))
            buffers = _lines(_ROWS, inputs, length), rows, terms, hidden, last
            _run_strip(as_float(features), out, (left, *edges, right), self._weights, buffers, offsets)

        count = -(-width // max(_STRIP_VALUES // channels, 8 * layers))
        parallel_map(run_strip, pairwise(width * strip // count for strip in range(count + 1)))
        return out
