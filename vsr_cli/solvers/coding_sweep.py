"""One pass of convolutional coding over its feature maps, which are too large for the cache to be read twice."""

from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.compiled import kernel
from vsr_cli.operators.filter_bank import add_filter
from vsr_cli.operators.simd import INDEX, LANES, Floats, Sum, Vector

RELAXATION = 1.8
THRESHOLD = 1.0  # weight / penalty, in levels: about the smallest code worth keeping

# The sums, and the pixels and a weight in hand, must fit in the 32 or 16 vector registers.
MAPS, _VECTORS = 8 if LANES == 16 else 4, 3
SPAN = LANES * _VECTORS
"""The state holds a multiple of `MAPS` maps, whose rows are a multiple of this long."""


@intrinsic  # type: ignore[untyped-decorator]
def _advance_block(typing: Any, addresses: Any, offsets: Any, stride: Any, active: Any) -> Any:
    """Analyse the pull and advance the state, for `SPAN` pixels of `MAPS` maps that lie `stride` apart.

    The addresses are the weights', pull's and state's. `active` gets a word for each map, with a bit for each code.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        weights, pull, state = Floats.at_each(builder, arguments[0])
        offsets, active = (context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (1, 3))
        sums = [[Sum(builder, LANES) for _ in range(_VECTORS)] for _ in range(MAPS)]
        with cgutils.for_range(builder, offsets.nitems) as term:
            line = pull + builder.load(builder.gep(offsets.data, [term.index]))
            pixels = [(line + part * LANES).load(LANES) for part in range(_VECTORS)]
            for index, totals in enumerate(sums):
                weight = (weights.skip(term.index, MAPS) + index).broadcast(LANES)
                for total, values in zip(totals, pixels, strict=True):
                    total.add(weight * values)
        low, high = (Vector.constant(builder, end, LANES) for end in (-THRESHOLD, THRESHOLD))
        for index, totals in enumerate(sums):
            word = INDEX(0)
            for part, total in enumerate(totals):
                place = state.skip(index, arguments[2]) + part * LANES
                old = place.load(LANES)
                place.store(new := old + (total.total() - old.at_least(low).at_most(high)) * RELAXATION)
                word = builder.or_(word, builder.shl((new * new).bits_above(high * high), INDEX(part * LANES)))
            builder.store(word, builder.gep(active.data, [INDEX(index)]))

    return numba.void(numba.types.UniTuple(numba.intp, 3), offsets, numba.intp, active), generate


def packed(filters: Array) -> Array:
    """Lay out filters for `sweep`'s analysis. Filters of zeros fill the last block, and their maps stay zero."""
    whole = np.pad(filters.reshape(len(filters), -1), [(0, -len(filters) % MAPS), (0, 0)])
    return as_float(whole.reshape(-1, MAPS, whole.shape[1]).swapaxes(1, 2))


@kernel
def sweep(
    state: Array, pull: Array, weights: Array, offsets: AnyArray, filters: Array, columns: int, synthesis: Array
) -> None:
    """Analyse the `pull`, advance the state, which is the code plus its scaled dual, and synthesise the new code."""
    length = state.shape[2]
    active = np.empty((length // SPAN, MAPS), np.uint64)
    for row in range(len(state)):
        for block in range(len(weights)):
            taps, line = weights.ctypes.data + block * weights.strides[0], pull.ctypes.data + row * pull.strides[0]
            maps = state.ctypes.data + row * state.strides[0] + block * MAPS * state.strides[1]
            for span in range(len(active)):
                _advance_block((taps, line + 4 * SPAN * span, maps + 4 * SPAN * span), offsets, length, active[span])
            for span in range(len(active)):
                for index in range(block * MAPS, (block + 1) * MAPS):
                    word = active[span, index % MAPS]
                    while word:
                        left = span * SPAN + numba.intp(trailing_zeros(word))
                        word &= word - np.uint64(1)
                        if left < columns:
                            value = state[row, index, left]
                            code = value - np.copysign(np.float32(THRESHOLD), value)
                            add_filter(filters, index, code, synthesis, row, left)
