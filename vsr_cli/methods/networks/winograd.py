"""The inner loops of a convolution, by Winograd's F(4x4, 3x3) (Lavin and Gray, 2016).

A tile of 4x4 outputs takes 36 products in place of 144. A line of pixels holds `GROUP` channels for each.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import add
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from vsr_cli.arrays import Array, as_float
from vsr_cli.operators.simd import INDEX, LANES, Floats, Sum, Vector, transposed

GROUP, TILE, SIDE, TURNED, QUAD = 16, 4, 6, 8, 4
NARROW = max(LANES, GROUP // 2)
"""A layer with no more outputs than this is spared the rest of its group."""
TERMS = SIDE**2
PIXELS = 12 if LANES == 16 else 6
"""`multiply` makes so many at once, as their sums fit the registers."""
BLOCK = PIXELS * GROUP
_ADDRESSES = numba.intp[::1]

_KERNEL_TERMS = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24


def packed(taps: Array) -> Array:
    """Lay out a 1x1 or a 3x3 kernel as (groups of outputs, terms, inputs, GROUP), with both ends in whole groups."""
    whole = np.pad(taps, [(0, -count % GROUP) for count in taps.shape[:2]] + [(0, 0)] * 2)
    terms = whole if taps.shape[-1] == 1 else _KERNEL_TERMS @ whole @ _KERNEL_TERMS.T
    return as_float(terms.reshape(-1, GROUP, whole.shape[1], terms[0, 0].size).transpose(0, 3, 2, 1))


def _terms_of(d: Sequence[Vector]) -> list[Vector]:
    even, odd, near_even, near_odd = d[4] - d[2] * 4, d[3] - d[1] * 4, d[4] - d[2], d[3] - d[1]
    first, last = near_even + (d[0] - d[2]) * 4, d[5] - d[3] - near_odd * 4
    return [first, even + odd, even - odd, near_even + near_odd * 2, near_even - near_odd * 2, last]


def _values_of(m: Sequence[Vector]) -> list[Vector]:
    even, odd, far_even, far_odd = m[1] + m[2], m[1] - m[2], m[3] + m[4], m[3] - m[4]
    return [m[0] + even + far_even, odd + far_odd * 2, even + far_even * 4, odd + far_odd * 8 + m[5]]


def _both_ways(
    transform: Callable[[Sequence[Vector]], list[Vector]], rows: Sequence[Floats], step: int
) -> dict[tuple[int, int], Vector]:
    across = [transform([(row + x * step).load(LANES) for x in range(SIDE)]) for row in rows]
    columns = (transform(column) for column in zip(*across, strict=True))
    return {(y, x): value for x, column in enumerate(columns) for y, value in enumerate(column)}


def _rows(context: Any, builder: Any, addresses: Any, shift: Any, count: int) -> list[Floats]:
    first = context.make_array(_ADDRESSES)(context, builder, addresses).data
    return [Floats.at(builder, builder.add(builder.load(builder.gep(first, [INDEX(y)])), shift)) for y in range(count)]


def _to_terms(typing: Any, rows: Any, shift: Any, terms: Any) -> Any:
    """Transform `PIXELS` tiles. They start `shift` bytes into six rows."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows, terms = _rows(context, builder, arguments[0], arguments[1], SIDE), Floats.at(builder, arguments[2])
        with (
            cgutils.for_range(builder, INDEX(PIXELS)) as tile,
            cgutils.for_range(builder, INDEX(GROUP // LANES)) as part,
        ):
            given = [row.skip(tile.index, TILE * GROUP).skip(part.index, LANES) for row in rows]
            out = terms.skip(tile.index, GROUP).skip(part.index, LANES)
            for (y, x), term in _both_ways(_terms_of, given, GROUP).items():
                (out + (y * SIDE + x) * BLOCK).store(term)

    return numba.void(_ADDRESSES, numba.intp, numba.intp), generate


def _from_terms(typing: Any, products: Any, rows: Any, added: Any, shift: Any, floor: Any, lanes: Any) -> Any:
    """Write `lanes` channels of `PIXELS` tiles to four rows: max(floor, the products transformed back) + `added`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        products, floor = Floats.at(builder, arguments[0]), Vector.filled(builder, arguments[4], LANES)
        rows, added = (_rows(context, builder, each, arguments[3], TILE) for each in arguments[1:3])
        with (
            cgutils.for_range(builder, INDEX(PIXELS)) as tile,
            cgutils.for_range(builder, builder.udiv(arguments[5], INDEX(LANES))) as part,
        ):
            given = products.skip(tile.index, GROUP).skip(part.index, LANES)
            outs, extras = (
                [row.skip(tile.index, TILE * GROUP).skip(part.index, LANES) for row in each] for each in (rows, added)
            )
            for (y, x), value in _both_ways(_values_of, [given + y * SIDE * BLOCK for y in range(SIDE)], BLOCK).items():
                (outs[y] + x * GROUP).store(value.at_least(floor) + (extras[y] + x * GROUP).load(LANES))

    return numba.void(numba.intp, _ADDRESSES, _ADDRESSES, numba.intp, numba.float32, numba.intp), generate


def _multiplier(lanes: int, chains: int) -> Any:
    """Make the first `lanes` outputs of a group. A narrow sum is split into `chains`, which need not wait in turn."""

    def multiply(typing: Any, addresses: Any, quads: Any, stride: Any, adds: Any) -> Any:
        """Mix `quads` of channels, whose groups lie `stride` bytes apart, for `PIXELS` pixels.

        The addresses are the weights', the source's and the result's, and that of what is added to it if it `adds`.
        """

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            (weights, source, out, added), (quads, stride, adds) = Floats.at_each(builder, arguments[0]), arguments[1:]
            sums = [[Sum(builder, lanes) for _ in range(PIXELS)] for _ in range(chains)]
            with builder.if_then(adds):
                for pixel, total in enumerate(sums[0]):
                    total.add((added + pixel * GROUP).load(lanes))
            with cgutils.for_range(builder, quads) as quad:
                group, part = (split(quad.index, INDEX(GROUP // QUAD)) for split in (builder.udiv, builder.urem))
                own = weights.skip(quad.index, QUAD * GROUP)
                given = source.skip(group, builder.ashr(stride, INDEX(2))).skip(part, QUAD)
                for channel in range(QUAD):
                    weight = (own + channel * GROUP).load(lanes)
                    for pixel, total in enumerate(sums[channel % chains]):
                        total.add((given + (pixel * GROUP + channel)).broadcast(lanes) * weight)
            for pixel, totals in enumerate(zip(*sums, strict=True)):
                (out + pixel * GROUP).store(reduce(add, (each.total() for each in totals)))

        return numba.void(numba.types.UniTuple(numba.intp, 4), numba.intp, numba.intp, numba.boolean), generate

    return intrinsic(multiply)


def _turn(typing: Any, source: Any, stride: Any, count: Any, target: Any) -> Any:
    """Write `TURNED` pixels of as many channels, from `count` planes that lie `stride` bytes apart."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        source, stride, count, target = arguments
        planes = [source]
        for channel in range(1, TURNED):
            is_there = builder.icmp_signed(">", count, INDEX(channel))
            planes.append(builder.select(is_there, builder.add(planes[-1], stride), source))
        for pixel, channels in enumerate(transposed([Floats.at(builder, plane).load(TURNED) for plane in planes])):
            (Floats.at(builder, target) + pixel * GROUP).store(channels)

    return numba.void(*[numba.intp] * 4), generate


def _clear(typing: Any, address: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        cgutils.memset(builder, Floats.at(builder, arguments[0]).pointer, arguments[1], 0)

    return numba.void(numba.intp, numba.intp), generate


to_terms, from_terms, turn, clear = map(intrinsic, (_to_terms, _from_terms, _turn, _clear))
multiply, multiply_narrow = _multiplier(GROUP, 1), _multiplier(NARROW, GROUP // NARROW)
