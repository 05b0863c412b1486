"""Weighted sums of lines of pixels, from which a bank of filters is made."""

from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.compiled import kernel
from vsr_cli.operators.simd import INDEX, LANES, Floats, Sum, Vector

# The sums, and the pixels and a weight in hand, must fit in the 32 or 16 vector registers.
_LINES, _VECTORS = 8 if LANES == 16 else 4, 3
SPAN = LANES * _VECTORS
"""A line's length must be a multiple of this."""
RUN = 8


def _block(typing: Any, addresses: Any, offsets: Any, stride: Any, count: Any) -> Any:
    """Make `SPAN` pixels of `count` lines, at most `_LINES`. The addresses are the weights', source's and out's."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        (weights, source, out), (stride, count) = Floats.at_each(builder, arguments[0]), arguments[2:]
        offsets = context.make_array(signature.args[1])(context, builder, arguments[1])
        sums = [[Sum(builder, LANES) for _ in range(_VECTORS)] for _ in range(_LINES)]
        with cgutils.for_range(builder, offsets.nitems) as term:
            line = source + builder.load(builder.gep(offsets.data, [term.index]))
            pixels = [(line + part * LANES).load(LANES) for part in range(_VECTORS)]
            for output, totals in enumerate(sums):
                weight = (weights.skip(term.index, _LINES) + output).broadcast(LANES)
                for total, values in zip(totals, pixels, strict=True):
                    total.add(weight * values)
        for output, totals in enumerate(sums):
            with builder.if_then(builder.icmp_signed("<", INDEX(output), count)):
                for part, total in enumerate(totals):
                    (out.skip(output, stride) + part * LANES).store(total.total())

    return numba.void(numba.types.UniTuple(numba.intp, 3), offsets, numba.intp, numba.intp), generate


def _add_run(typing: Any, target: Any, source: Any, gain: Any) -> Any:
    """Add `gain` times `RUN` floats at one address to those at another."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, source = (Floats.at(builder, address) for address in arguments[:2])
        target.store(target.load(RUN) + source.load(RUN) * Vector.filled(builder, arguments[2], RUN))

    return numba.void(numba.intp, numba.intp, numba.float32), generate


_mix_block, add_run = intrinsic(_block), intrinsic(_add_run)


def packed(weights: AnyArray) -> Array:
    """Lay out weights shaped (outputs, terms) for `mix`."""
    whole = np.pad(weights, [(0, -len(weights) % _LINES), (0, 0)])
    return as_float(whole.reshape(-1, _LINES, whole.shape[1]).swapaxes(1, 2))


@kernel
def mix(weights: Array, source: Array, offsets: AnyArray, out: Array) -> None:
    """out[o, x] = sum_k weights[o, k] * source.flat[offsets[k] + x]. Arrays are contiguous; no bounds are checked."""
    (outputs, length), own, given, made = out.shape, weights.ctypes.data, source.ctypes.data, out.ctypes.data
    for x in range(0, length, SPAN):
        for block in range(len(weights)):
            first = block * _LINES
            addresses = own + block * weights.strides[0], given + 4 * x, made + 4 * (first * length + x)
            _mix_block(addresses, offsets, length, outputs - first)
