"""One iteration of convolutional sparse coding, as a single pass over the feature maps.

The maps are too large for the cache to be read twice. The state that is updated is the code plus its scaled dual, and
the code is the state after soft thresholding.
"""

from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.compiled import inlined_kernel, kernel
from vsr_cli.operators.filter_bank import add_filter
from vsr_cli.operators.simd import FLOAT_BYTES, INDEX, LANES, Floats, Sum, Vector

RELAXATION = 1.8
THRESHOLD = 1.0  # weight / penalty, in levels: about the smallest code worth keeping

# The sums, and the pixels and a weight in hand, must fit in the 32 or 16 vector registers.
_VECTORS_PER_SPAN = 3
MAPS_PER_BLOCK = 8 if LANES == 16 else 4
"""Maps that are worked on together. The state holds a multiple of this many."""
SPAN = LANES * _VECTORS_PER_SPAN
"""Pixels of a row that are worked on together. The state's rows are a multiple of this long."""


def _emit_correlation(builder: Any, weights: Floats, residual: Floats, tap_offsets: Any) -> list[list[Sum]]:
    """Emit the loop that correlates one span of the residual with a block of filters. Return each map's sums."""
    sums_by_map = []
    for _ in range(MAPS_PER_BLOCK):
        sums_by_map.append([Sum(builder, LANES) for _ in range(_VECTORS_PER_SPAN)])
    with cgutils.for_range(builder, tap_offsets.nitems) as tap:
        line = residual + builder.load(builder.gep(tap_offsets.data, [tap.index]))
        pixels = [(line + part * LANES).load(LANES) for part in range(_VECTORS_PER_SPAN)]
        for index, sums in enumerate(sums_by_map):
            weight = (weights.skip(tap.index, MAPS_PER_BLOCK) + index).broadcast(LANES)
            for total, values in zip(sums, pixels, strict=True):
                total.add(weight * values)
    return sums_by_map


def _emit_state_update(builder: Any, state: Floats, correlations: list[Sum]) -> Any:
    """Emit the update of one span of one map's state. Return a bit mask of its codes that are not zero."""
    low = Vector.constant(builder, -THRESHOLD, LANES)
    high = Vector.constant(builder, THRESHOLD, LANES)
    mask = INDEX(0)
    for part, correlation in enumerate(correlations):
        address = state + part * LANES
        old = address.load(LANES)
        dual = old.at_least(low).at_most(high)
        new = old + (correlation.total() - dual) * RELAXATION
        address.store(new)
        part_mask = (new * new).mask_above(high * high)
        mask = builder.or_(mask, builder.shl(part_mask, INDEX(part * LANES)))
    return mask


@intrinsic  # type: ignore[untyped-decorator]
def _update_span(typing: Any, addresses: Any, tap_offsets: Any, stride: Any, masks: Any) -> Any:
    """Correlate the residual with the filters and update the state, for one span of one block of maps.

    The addresses are the weights', the residual's and the state's. The maps lie `stride` floats apart.
    `masks` gets a word for each map, with a bit set for each code that is not zero.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        """Emit the LLVM instructions."""
        weights, residual, state = Floats.at_each(builder, arguments[0])
        tap_offsets = context.make_array(signature.args[1])(context, builder, arguments[1])
        stride = arguments[2]
        masks = context.make_array(signature.args[3])(context, builder, arguments[3])
        for index, correlations in enumerate(_emit_correlation(builder, weights, residual, tap_offsets)):
            mask = _emit_state_update(builder, state.skip(index, stride), correlations)
            builder.store(mask, builder.gep(masks.data, [INDEX(index)]))

    return numba.void(numba.types.UniTuple(numba.intp, 3), tap_offsets, numba.intp, masks), generate


def pack_filters(filters: Array) -> Array:
    """Arrange filters as the `weights` of `sweep`, shaped (blocks, taps, maps in a block).

    Filters of zeros fill the last block, and their maps stay zero.
    """
    flat = filters.reshape(len(filters), -1)
    padded = np.pad(flat, [(0, -len(filters) % MAPS_PER_BLOCK), (0, 0)])
    return as_float(padded.reshape(-1, MAPS_PER_BLOCK, flat.shape[1]).swapaxes(1, 2))


@inlined_kernel
def _synthesise_block(
    state: Array, row: int, block: int, masks: AnyArray, filters: Array, columns: int, canvas: Array
) -> None:
    """Add a scaled filter to the canvas for each code that the masks mark, in one row of one block of maps."""
    for span in range(len(masks)):
        for index in range(block * MAPS_PER_BLOCK, (block + 1) * MAPS_PER_BLOCK):
            mask = masks[span, index % MAPS_PER_BLOCK]
            while mask:
                column = span * SPAN + numba.intp(trailing_zeros(mask))
                mask &= mask - np.uint64(1)  # clears the lowest set bit
                if column < columns:
                    value = state[row, index, column]
                    code = value - np.copysign(np.float32(THRESHOLD), value)
                    add_filter(filters, index, code, canvas, row, column)


@kernel
def sweep(
    state: Array, residual: Array, weights: Array, tap_offsets: AnyArray, filters: Array, columns: int, canvas: Array
) -> None:
    """Correlate the residual with the filters, update the state, and synthesise the new code, all in one pass.

    `state` is shaped (rows, maps, padded columns), and `residual` is padded. `tap_offsets` holds each tap's flat
    offset in it. `filters` and `canvas` are a `Synthesis`'s.
    """
    length = state.shape[2]
    masks = np.empty((length // SPAN, MAPS_PER_BLOCK), np.uint64)
    for row in range(len(state)):
        for block in range(len(weights)):
            weights_address = weights.ctypes.data + block * weights.strides[0]
            residual_address = residual.ctypes.data + row * residual.strides[0]
            state_address = state.ctypes.data + row * state.strides[0] + block * MAPS_PER_BLOCK * state.strides[1]
            for span in range(len(masks)):
                start = FLOAT_BYTES * SPAN * span
                addresses = (weights_address, residual_address + start, state_address + start)
                _update_span(addresses, tap_offsets, length, masks[span])
            _synthesise_block(state, row, block, masks, filters, columns, canvas)
