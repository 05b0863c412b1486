"""Weighted sums of lines of pixels, from which convolutions over many channels are made.

The inner loop is LLVM vector code, because Numba does not keep a block of sums in registers by itself.
"""

from itertools import pairwise
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.compiled import kernel

# The sums, and the pixels and a weight in hand, must fit in the 32 or 16 vector registers.
_FEATURES = get_host_cpu_features() if numba.config.CPU_FEATURES is None else numba.config.CPU_FEATURES
_LANES, _LINES = (16, 8) if "+avx512f" in _FEATURES else (8, 4) if "+avx" in _FEATURES else (4, 4)
_LINE_COUNTS = range(0, _LINES + 1, 2)  # each has a loop of its own, so that few lines cost less than many
_VECTORS = 3
SPAN = _LANES * _VECTORS
"""A line's length must be a multiple of this."""

_FLOAT, _INDEX = ir.FloatType(), ir.IntType(64)
_VECTOR = ir.VectorType(_FLOAT, _LANES)


def _vectors(builder: Any, line: Any) -> list[Any]:
    starts = (builder.gep(line, [_INDEX(part * _LANES)]) for part in range(_VECTORS))
    return [builder.bitcast(start, _VECTOR.as_pointer()) for start in starts]


def _broadcast(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _LANES)(None))


def _block(typing: Any, addresses: Any, offsets: Any, stride: Any, count: Any, keeps: Any, floor: Any) -> Any:
    """Make `SPAN` pixels of `count` lines, at most `_LINES`. The addresses are the weights', source's and out's."""

    def generate_lines(context: Any, builder: Any, signature: Any, arguments: Any, lines: int) -> None:
        addresses, offsets, stride, count, keeps, floor = arguments
        weights, source, out = (
            builder.inttoptr(a, _FLOAT.as_pointer()) for a in cgutils.unpack_tuple(builder, addresses)
        )
        offsets = context.make_array(signature.args[1])(context, builder, offsets)
        sums = [[cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in range(_VECTORS)] for _ in range(lines)]
        with cgutils.for_range(builder, offsets.nitems) as loop:
            line = builder.gep(source, [builder.load(builder.gep(offsets.data, [loop.index]))])
            pixels = [builder.load(place, align=4) for place in _vectors(builder, line)]
            own = builder.gep(weights, [builder.mul(loop.index, _INDEX(_LINES))])
            for output, totals in enumerate(sums):
                weight = _broadcast(builder, builder.load(builder.gep(own, [_INDEX(output)])))
                for total, values in zip(totals, pixels, strict=True):
                    product = builder.fmul(weight, values, flags=["contract"])
                    builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        floor = _broadcast(builder, floor)
        for output, totals in enumerate(sums):
            with builder.if_then(builder.icmp_signed("<", _INDEX(output), count)):
                places = _vectors(builder, builder.gep(out, [builder.mul(stride, _INDEX(output))]))
                with builder.if_then(keeps):
                    for total, place in zip(totals, places, strict=True):
                        builder.store(builder.fadd(builder.load(total), builder.load(place, align=4)), total)
                for total, place in zip(totals, places, strict=True):
                    value = builder.load(total)
                    builder.store(builder.select(builder.fcmp_ordered(">", value, floor), value, floor), place, align=4)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        count = arguments[3]
        for fewer, lines in pairwise(_LINE_COUNTS):
            is_needed = builder.icmp_signed(">", count, _INDEX(fewer))
            if lines < _LINES:
                is_needed = builder.and_(is_needed, builder.icmp_signed("<=", count, _INDEX(lines)))
            with builder.if_then(is_needed):
                generate_lines(context, builder, signature, arguments, lines)

    integers = numba.types.UniTuple(numba.intp, 3)
    return numba.void(integers, offsets, numba.intp, numba.intp, numba.boolean, numba.float32), generate


_mix_block = intrinsic(_block)


def packed(weights: AnyArray) -> Array:
    """Lay out weights shaped (sets, outputs, terms) for `mix`."""
    whole = np.pad(weights, [(0, 0), (0, -weights.shape[1] % _LINES), (0, 0)])
    return as_float(whole.reshape(len(whole), -1, _LINES, whole.shape[2]).swapaxes(2, 3))


@kernel
def mix(weights: Array, source: Array, offsets: AnyArray, out: Array, keeps: np.bool_, floor: float) -> None:
    """out[n, o, x] = max(floor, sum_k weights[n, o, k] * source[n].flat[offsets[k] + x] + keeps * out[n, o, x]).

    One set of weights may serve every n. The arrays are contiguous, and no bounds are checked.
    """
    sets, outputs, length = out.shape
    for n in range(sets):
        own, given, made = weights[n % len(weights)].ctypes.data, source[n].ctypes.data, out[n].ctypes.data
        for x in range(0, length, SPAN):
            for block in range(weights.shape[1]):
                first = block * _LINES
                addresses = own + block * weights.strides[1], given + 4 * x, made + 4 * (first * length + x)
                _mix_block(addresses, offsets, length, outputs - first, keeps, floor)
