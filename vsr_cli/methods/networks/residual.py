"""Run a network of the trainer's shapes, about twice as fast as OpenCV does.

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
_ADD: np.bool_ = np.True_  # for each of Python's own, `mix` would be compiled again
_REPLACE: np.bool_ = np.False_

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


class _Ring(NamedTuple):
    """Groups of four rows, reused in turn; and in `rows` after them, the row above each reader's next group.

    Each line ends in zeros, which are its right border and the next line's left.
    """

    rows: Array
    size: int
    terms: Array
    lines: AnyArray
    taps: AnyArray

    @classmethod
    def empty(cls, groups: int, readers: int, channels: int, length: int) -> "_Ring":
        rows, terms = (_lines(count, channels, length) for count in (groups * _ROWS + readers, _TERMS))
        lines = np.arange(channels) * length
        return cls(rows, groups * _ROWS, terms, lines, (lines[:, None] + [-1, 0, 1]).ravel())


class _Transforms(NamedTuple):
    """Winograd's matrices, and room for the products between them and for the rows' offsets."""

    to_terms: Array
    from_terms: Array
    products: Array
    offsets: AnyArray


@kernel
def _copy(source: Array, out: Array, count: int) -> None:
    for x in range(count):
        out[x] = source[x]


@kernel
def _group(ring: _Ring, top: int) -> Array:
    return ring.rows[top % ring.size : top % ring.size + _ROWS]


@kernel
def _clear_outside(group: Array, rows_inside: int, width: int) -> None:
    for row in range(_ROWS):
        for channel in range(group.shape[1]):
            for x in range(width if row < rows_inside else 0, group.shape[2]):
                group[row, channel, x] = 0


@kernel
def _convolve(
    weights: Array, ring: _Ring, reader: int, top: int, out: Array, keeps: np.bool_, floor: float, by: _Transforms
) -> None:
    """Make four rows of a 3x3 or a 1x1 convolution. A 3x3 needs the ring's next group to be ready."""
    if len(weights) == 1:
        mix(weights, _group(ring, top), ring.lines, out, keeps, floor)
        return
    above, given, made = ring.size + reader, ring.rows[0].size, out[0].size
    for term in range(_TERMS):
        by.offsets[term] = given * ((top + term - 1) % ring.size if term else above)
    mix(by.to_terms, ring.rows, by.offsets, ring.terms.reshape(1, _TERMS, given), _REPLACE, _LINEAR)
    _copy(_group(ring, top)[-1].ravel(), ring.rows[above].ravel(), given)
    products = by.products[: _TERMS * made].reshape(_TERMS, out.shape[1], out.shape[2])
    mix(weights, ring.terms, ring.taps, products, _REPLACE, _LINEAR)
    for term in range(_TERMS):
        by.offsets[term] = made * term
    mix(by.from_terms, products, by.offsets, out.reshape(1, _ROWS, made), keeps, floor)


@kernel
def _run_strip(
    features: Array,
    out: Array,
    columns: tuple[int, int, int, int],
    weights: tuple[Array, Array, Array, Array],
    rings: tuple[_Ring, _Ring, _Ring],
    last: Array,
    by: _Transforms,
) -> None:
    """Read the columns from `left` to `right`, and write those from `start` to `stop`.

    Each 3x3 layer works a group behind the layer before it.
    """
    (left, start, stop, right), (head, firsts, seconds, tail), (given, state, hidden) = columns, weights, rings
    height, width, pairs = features.shape[1], right - left, len(firsts)
    for newest in range(0, height + state.size, _ROWS):
        top, loaded = newest, _group(given, newest)
        for row in range(min(_ROWS, height - top)):
            for channel in range(len(features)):
                _copy(features[channel, top + row][left:], loaded[row, channel], width)
        _clear_outside(loaded, height - top, width)
        for layer in range(2 * pairs + 1):
            pair = (layer - 1) // 2
            if layer == 0:
                own, source, target, keeps, floor = head, given, state, _REPLACE, _LINEAR
            elif layer % 2:
                own, source, target, keeps, floor = firsts[pair], state, hidden, _REPLACE, _RELU
            else:
                own, source, target, keeps, floor = seconds[pair], hidden, state, _ADD, _LINEAR
            top -= _ROWS * (len(own) > 1)
            if 0 <= top < height:
                _convolve(own, source, max(pair, 0), top, _group(target, top), keeps, floor, by)
            if 0 <= top < height + _ROWS:
                _clear_outside(_group(target, top), height - top, width)
        top -= _ROWS
        if 0 <= top < height:
            _convolve(tail, state, pairs, top, last, _REPLACE, _LINEAR, by)
            for row in range(min(_ROWS, height - top)):
                for channel in range(len(out)):
                    _copy(last[row, channel][start - left :], out[channel, top + row][start:], stop - start)


def _prepared(taps: Array) -> Array:
    if taps.shape[-1] == 1:
        return packed(taps[None, ..., 0, 0])
    return packed(np.einsum("ty,oiyx->toix", _KERNEL_TERMS, taps).reshape(_TERMS, len(taps), -1))


def reach_of(kernels: Sequence[Array]) -> int:
    """Return how many pixels away an input can matter."""
    return int(sum(each.shape[-1] // 2 for each in kernels))


class Network:
    """A convolution, residual pairs around a ReLU, and a 3x3; with zero borders.

    Each pair starts with a 3x3. The very first convolution and the pairs' second ones are all 1x1, or all 3x3.
    """

    def __init__(self, kernels: Sequence[Array]) -> None:
        head, *paired, tail = map(_prepared, kernels)
        self._weights = head, np.stack(paired[::2]), np.stack(paired[1::2]), tail
        self._channels, self._outputs, self._reach = len(kernels[0]), len(kernels[-1]), reach_of(kernels)
        self._pairs, self._is_wide = len(paired) // 2, len(head) > 1

    @staticmethod
    def suits(kernels: Sequence[Array], inputs: int, outputs: int) -> bool:
        width, sides = len(kernels[0]), (1, 1) if kernels[0].shape[-1] == 1 else (3, 3)
        pairs = [(width, width, 3, 3), (width, width, *sides)] * max(len(kernels) // 2 - 1, 1)
        return [each.shape for each in kernels] == [(width, inputs, *sides), *pairs, (outputs, width, 3, 3)]

    def run(self, features: Array) -> Array:
        """Wide frames go in strips that overlap by the network's reach."""
        (inputs, height, width), channels, reach = features.shape, self._channels, self._reach
        out = np.empty((self._outputs, height, width), np.float32)

        def run_strip(edges: tuple[int, int]) -> None:
            left, right = max(edges[0] - reach, 0), min(edges[1] + reach, width)
            length = ((right - left) // SPAN + 1) * SPAN
            rings = (
                _Ring.empty(1 + self._is_wide, 1, inputs, length),
                _Ring.empty(reach + 1, self._pairs + 1, channels, length),
                _Ring.empty(1 + self._is_wide * reach, self._pairs, channels, length),
            )
            products = _lines(_TERMS * max(channels, self._outputs) * length)
            transforms = _Transforms(_TO_TERMS, _FROM_TERMS, products, np.empty(_TERMS, np.intp))
            last = _lines(_ROWS, self._outputs, length)
            _run_strip(as_float(features), out, (left, *edges, right), self._weights, rings, last, transforms)

        count = -(-width // max(_STRIP_VALUES // channels, 8 * reach))
        parallel_map(run_strip, pairwise(width * strip // count for strip in range(count + 1)))
        return out
