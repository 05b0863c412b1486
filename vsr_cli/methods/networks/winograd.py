"""The vector inner loops of a convolution, by Winograd's F(4x4, 3x3) (Lavin and Gray, 2016).

A tile of 6x6 inputs is transformed into 36 terms. Each term is multiplied by its weights, and the products are
transformed back into 4x4 outputs. That takes 36 multiplications in place of 144.

In memory, a line of pixels holds `GROUP` channels for each pixel. The loops are Numba intrinsics: each function is
given its arguments' types, and returns its signature and a function that writes its LLVM code.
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
from vsr_cli.operators.simd import INDEX, LANES, Floats, Sum, Vector, transpose_square

GROUP = 16
"""The number of a pixel's channels that are stored together."""

NARROW_GROUP = max(LANES, GROUP // 2)
"""A layer with no more outputs than this does not compute the rest of its group."""

QUAD = 4
"""The number of input channels that one step of `multiply` reads."""

TILE = 4
"""The side of a tile of outputs."""

INPUT_TILE = 6
"""The side of the tile of inputs that a tile of outputs depends on."""

TERMS = INPUT_TILE**2
"""The number of values in a transformed tile."""

TRANSPOSE_WIDTH = 8
"""The number of pixels, and of channels, that `interleave` handles at once."""

BATCH = 12 if LANES == 16 else 6
"""The number of pixels or tiles that `multiply` handles at once. So many sums fit the registers."""

BATCH_FLOATS = BATCH * GROUP

_ADDRESSES = numba.intp[::1]
KERNEL_TRANSFORM = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24


def pack_weights(taps: Array) -> Array:
    """Lay out the weights of a 1x1 or 3x3 convolution as `multiply` reads them.

    The shape is (groups of outputs, terms, inputs, GROUP). Inputs and outputs are padded to whole groups.
    """
    outputs, inputs, _, side = taps.shape
    padded = np.pad(taps, [(0, -outputs % GROUP), (0, -inputs % GROUP), (0, 0), (0, 0)])
    terms = padded if side == 1 else KERNEL_TRANSFORM @ padded @ KERNEL_TRANSFORM.T
    grouped = terms.reshape(-1, GROUP, padded.shape[1], terms[0, 0].size)
    return as_float(grouped.transpose(0, 3, 2, 1))


def _transform_inputs(d: Sequence[Vector]) -> list[Vector]:
    """Apply Winograd's input transform to a row or column of six values, the paper's `d`."""
    even = d[4] - d[2] * 4
    odd = d[3] - d[1] * 4
    near_even = d[4] - d[2]
    near_odd = d[3] - d[1]
    first = near_even + (d[0] - d[2]) * 4
    last = d[5] - d[3] - near_odd * 4
    return [first, even + odd, even - odd, near_even + near_odd * 2, near_even - near_odd * 2, last]


def _transform_products(m: Sequence[Vector]) -> list[Vector]:
    """Apply Winograd's output transform to a row or column of six products, the paper's `m`, giving four values."""
    even = m[1] + m[2]
    odd = m[1] - m[2]
    far_even = m[3] + m[4]
    far_odd = m[3] - m[4]
    return [m[0] + even + far_even, odd + far_odd * 2, even + far_even * 4, odd + far_odd * 8 + m[5]]


def _transform_tile(
    transform: Callable[[Sequence[Vector]], list[Vector]], rows: Sequence[Floats], step: int
) -> dict[tuple[int, int], Vector]:
    """Transform the rows of a 6x6 tile and then its columns, and return the results by row and column.

    The values in a row lie `step` floats apart.
    """
    transformed_rows = []
    for row in rows:
        values = [(row + x * step).load(LANES) for x in range(INPUT_TILE)]
        transformed_rows.append(transform(values))
    results = {}
    for x, column in enumerate(zip(*transformed_rows, strict=True)):
        for y, value in enumerate(transform(column)):
            results[y, x] = value
    return results


def _load_row_pointers(context: Any, builder: Any, addresses: Any, offset: Any, count: int) -> list[Floats]:
    """Return pointers to `offset` bytes past each of the first `count` addresses in an array."""
    table = context.make_array(_ADDRESSES)(context, builder, addresses).data
    pointers = []
    for y in range(count):
        address = builder.load(builder.gep(table, [INDEX(y)]))
        pointers.append(Floats.at(builder, builder.add(address, offset)))
    return pointers


def _skip_to_tile(rows: Sequence[Floats], tile: Any, vector: Any) -> list[Floats]:
    """Move row pointers on to a tile, and to one vector of channels in its first pixel."""
    return [row.skip(tile, TILE * GROUP).skip(vector, LANES) for row in rows]


def _to_terms(typing: Any, rows: Any, offset: Any, terms: Any) -> Any:
    """Transform `BATCH` tiles of inputs into terms. The tiles start `offset` bytes into six rows."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        """Write the LLVM code."""
        row_addresses, offset, terms_address = arguments
        rows = _load_row_pointers(context, builder, row_addresses, offset, INPUT_TILE)
        terms = Floats.at(builder, terms_address)
        with (
            cgutils.for_range(builder, INDEX(BATCH)) as tile,
            cgutils.for_range(builder, INDEX(GROUP // LANES)) as vector,
        ):
            sources = _skip_to_tile(rows, tile.index, vector.index)
            target = terms.skip(tile.index, GROUP).skip(vector.index, LANES)
            for (y, x), term in _transform_tile(_transform_inputs, sources, GROUP).items():
                (target + (y * INPUT_TILE + x) * BATCH_FLOATS).store(term)

    return numba.void(_ADDRESSES, numba.intp, numba.intp), generate


def _from_terms(typing: Any, products: Any, rows: Any, added: Any, offset: Any, floor: Any, lanes: Any) -> Any:
    """Transform the products of `BATCH` tiles back into four rows of outputs, for the first `lanes` channels.

    What is written is max(floor, the output) + the same pixel of the rows `added`.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        """Write the LLVM code."""
        products_address, row_addresses, added_addresses, offset, floor_value, lanes = arguments
        products = Floats.at(builder, products_address)
        floor = Vector.filled(builder, floor_value, LANES)
        rows = _load_row_pointers(context, builder, row_addresses, offset, TILE)
        added_rows = _load_row_pointers(context, builder, added_addresses, offset, TILE)
        with (
            cgutils.for_range(builder, INDEX(BATCH)) as tile,
            cgutils.for_range(builder, builder.udiv(lanes, INDEX(LANES))) as vector,
        ):
            source = products.skip(tile.index, GROUP).skip(vector.index, LANES)
            targets = _skip_to_tile(rows, tile.index, vector.index)
            addends = _skip_to_tile(added_rows, tile.index, vector.index)
            sources = [source + y * INPUT_TILE * BATCH_FLOATS for y in range(INPUT_TILE)]
            for (y, x), value in _transform_tile(_transform_products, sources, BATCH_FLOATS).items():
                (targets[y] + x * GROUP).store(value.at_least(floor) + (addends[y] + x * GROUP).load(LANES))

    return numba.void(numba.intp, _ADDRESSES, _ADDRESSES, numba.intp, numba.float32, numba.intp), generate


def _make_multiply(lanes: int, chains: int) -> Any:
    """Build the matrix multiplication that computes the first `lanes` output channels of a group.

    Each sum is split into `chains` partial sums, so that the additions of a narrow one need not wait for each other.
    """

    def multiply(typing: Any, addresses: Any, quads: Any, stride: Any, adds: Any) -> Any:
        """Multiply the channels of `BATCH` pixels by a matrix of weights.

        There are `quads` times four input channels, whose groups lie `stride` bytes apart. The four addresses are those
        of the weights, the source, the result, and the values that are added to the result if `adds` is true.
        """

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            """Write the LLVM code."""
            addresses, quads, stride, adds = arguments
            weights, source, target, added = Floats.at_each(builder, addresses)
            sums = []
            for _ in range(chains):
                sums.append([Sum(builder, lanes) for _ in range(BATCH)])
            with builder.if_then(adds):
                for pixel, total in enumerate(sums[0]):
                    total.add((added + pixel * GROUP).load(lanes))
            with cgutils.for_range(builder, quads) as quad:
                group = builder.udiv(quad.index, INDEX(GROUP // QUAD))
                quad_in_group = builder.urem(quad.index, INDEX(GROUP // QUAD))
                quad_weights = weights.skip(quad.index, QUAD * GROUP)
                stride_in_floats = builder.ashr(stride, INDEX(2))
                inputs = source.skip(group, stride_in_floats).skip(quad_in_group, QUAD)
                for channel in range(QUAD):
                    weight = (quad_weights + channel * GROUP).load(lanes)
                    for pixel, total in enumerate(sums[channel % chains]):
                        total.add((inputs + (pixel * GROUP + channel)).broadcast(lanes) * weight)
            for pixel, partial_sums in enumerate(zip(*sums, strict=True)):
                (target + pixel * GROUP).store(reduce(add, (partial.total() for partial in partial_sums)))

        return numba.void(numba.types.UniTuple(numba.intp, 4), numba.intp, numba.intp, numba.boolean), generate

    return intrinsic(multiply)


def _interleave(typing: Any, source: Any, stride: Any, count: Any, target: Any) -> Any:
    """Copy `TRANSPOSE_WIDTH` pixels from as many separate planes to a line that keeps each pixel's channels together.

    The planes lie `stride` bytes apart. Only `count` of them exist, and the first stands in for the others.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        """Write the LLVM code."""
        source, stride, count, target = arguments
        planes = [source]
        for channel in range(1, TRANSPOSE_WIDTH):
            exists = builder.icmp_signed(">", count, INDEX(channel))
            planes.append(builder.select(exists, builder.add(planes[-1], stride), source))
        plane_vectors = [Floats.at(builder, plane).load(TRANSPOSE_WIDTH) for plane in planes]
        for pixel, channels in enumerate(transpose_square(plane_vectors)):
            (Floats.at(builder, target) + pixel * GROUP).store(channels)

    return numba.void(numba.intp, numba.intp, numba.intp, numba.intp), generate


def _clear(typing: Any, address: Any, size: Any) -> Any:
    """Set `size` bytes at an address to zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        """Write the LLVM code."""
        address, size = arguments
        cgutils.memset(builder, Floats.at(builder, address).pointer, size, 0)

    return numba.void(numba.intp, numba.intp), generate


to_terms = intrinsic(_to_terms)
from_terms = intrinsic(_from_terms)
interleave = intrinsic(_interleave)
clear = intrinsic(_clear)
multiply = _make_multiply(GROUP, chains=1)
multiply_narrow = _make_multiply(NARROW_GROUP, chains=GROUP // NARROW_GROUP)
