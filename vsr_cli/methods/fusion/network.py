"""Run a network of the trainer's shape, over twice as fast as OpenCV does.

Four rows at a time pass through all the layers, so the work stays in the cache. Down the columns, 3x3 kernels use
Winograd's F(4, 3) (Lavin and Gray, 2016), which halves the multiplications.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from vsr_cli.arrays import AnyArray, Array
from vsr_cli.operators.mixing import SPAN, mix, packed
from vsr_cli.parallel import parallel_map

_ROWS, _TERMS = 4, 6
_STRIP_VALUES = 22_000  # channels times columns, at which a strip's buffers still fit the cache
_GUARD = 16  # floats in a cache line
_LINEAR, _RELU = -math.inf, 0.0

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


class Network:
    """A 1x1 convolution, residual pairs of a 3x3 and a 1x1 around a ReLU, and a 3x3; with zero borders."""

    def __init__(self, kernels: Sequence[Array]) -> None:
        head, *pairs, tail = kernels
        self._channels, self._outputs = len(head), len(tail)
        self._head, *self._pointwise = (packed(each[None, ..., 0, 0]) for each in (head, *pairs[1::2]))
        self._spatial = [
            packed(np.einsum("ty,oiyx->toix", _KERNEL_TERMS, each).reshape(_TERMS, len(each), -1))
            for each in (*pairs[::2], tail)
        ]

    @staticmethod
    def suits(kernels: Sequence[Array], inputs: int, outputs: int) -> bool:
        width = len(kernels[0])
        pairs = [(width, width, 3, 3), (width, width, 1, 1)] * (len(kernels) // 2 - 1)
        return [each.shape for each in kernels] == [(width, inputs, 1, 1), *pairs, (outputs, width, 3, 3)]

    def run(self, features: Array) -> Array:
        """Wide frames go in strips that overlap by the network's reach, a pixel for each 3x3."""
        columns, reach = features.shape[2], len(self._spatial)
        out = np.empty((self._outputs, *features.shape[1:]), np.float32)

        def run_strip(edges: tuple[int, int]) -> None:
            left, (start, stop) = max(edges[0] - reach, 0), edges
            self._run_strip(features[..., left : stop + reach], out[..., start:stop], start - left)

        count = -(-columns // max(_STRIP_VALUES // self._channels, 8 * reach))
        parallel_map(run_strip, pairwise(columns * strip // count for strip in range(count + 1)))
        return out

    def _run_strip(self, features: Array, out: Array, skipped: int) -> None:
        """Each line ends in zeros, which are its right border and the next line's left."""
        (inputs, height, width), channels, layers = features.shape, self._channels, len(self._spatial)
        length, groups = (width // SPAN + 1) * SPAN, -(-height // _ROWS)
        # A ring of groups of rows; and for each layer, the row above its next group, as it was before that layer.
        rows = _lines((layers + 1) * _ROWS + layers, channels, length)
        ring, above = rows[:-layers].reshape(-1, _ROWS, channels, length), rows[-layers:]
        given, terms = _lines(_ROWS, inputs, length), _lines(_TERMS, channels, length)
        hidden, last = ((_lines(_TERMS, n, length), _lines(_ROWS, n, length)) for n in (channels, self._outputs))
        starts = np.arange(max(inputs, channels)) * length
        taps, numbers = (starts[:channels, None] + [-1, 0, 1]).ravel(), np.arange(len(rows)) * rows[0].size

        def convolve(layer: int, place: int, products: Array, result: Array, floor: float) -> Array:
            first, below = place * _ROWS, (place + 1) % len(ring) * _ROWS
            offsets = numbers[[layer - layers, *range(first, first + _ROWS), below]]
            mix(_TO_TERMS, rows.reshape(1, 1, -1), offsets, terms.reshape(1, _TERMS, -1), False, _LINEAR)
            above[layer] = ring[place, -1]
            mix(self._spatial[layer], terms, taps, products, False, _LINEAR)
            offsets = np.arange(_TERMS) * products[0].size
            mix(_FROM_TERMS, products.reshape(1, 1, -1), offsets, result.reshape(1, _ROWS, -1), False, floor)
            return result

        for step in range(groups + layers):
            fresh = features[:, step * _ROWS :][:, :_ROWS].swapaxes(0, 1)
            given[: len(fresh), :, :width], given[len(fresh) :] = fresh, 0
            mix(self._head, given, starts[:inputs], ring[step % len(ring)], False, _LINEAR)
            for layer in range(max(step - groups, 0), min(step, layers)):
                top, place = (step - 1 - layer) * _ROWS, (step - 1 - layer) % len(ring)
                if layer < layers - 1:
                    active, state = convolve(layer, place, *hidden, _RELU), ring[place]
                    mix(self._pointwise[layer], active, starts[:channels], state, True, _LINEAR)
                    state[height - top :] = state[..., width] = state[..., -1] = 0
                else:
                    made = convolve(layer, place, *last, _LINEAR)[: height - top, :, skipped:]
                    out[:, top : top + _ROWS] = made[..., : out.shape[2]].swapaxes(0, 1)
