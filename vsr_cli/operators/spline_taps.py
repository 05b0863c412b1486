"""A spline's 4x4 taps as vector instructions, for use inside kernels.

Numba does not vectorise a gather of four neighbours by itself, and these taps are the solver's largest cost.
No bounds are checked. The gather and the scatter take (plane, corner, stride, table, across, down): `corner` is the
flat index of the top-left tap, `stride` the length of a row, and `across` and `down` pick rows of `table`'s weights.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_QUAD = ir.VectorType(ir.FloatType(), 4)
_INDEX = ir.IntType(32)
_FUSED = ("contract",)


def _lanes(builder: Any, quad: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(quad, quad, ir.Constant(ir.VectorType(_INDEX, 4), order))


def _broadcast(builder: Any, value: Any) -> Any:
    return _lanes(builder, builder.insert_element(ir.Constant(_QUAD, None), value, _INDEX(0)), [0] * 4)


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=_FUSED), c, flags=_FUSED)


def _taps(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, list[tuple[Any, Any]]]:
    """Return the four weights across, and for each row of taps its address and its weight in every lane."""
    plane, table = (context.make_array(signature.args[i])(context, builder, arguments[i]).data for i in (0, 3))
    _, corner, stride, _, across, down = arguments[:6]

    def address(data: Any, start: Any, count: Any, step: int) -> Any:
        return builder.gep(data, [builder.add(start, builder.mul(count, count.type(step)))])

    def quad(pointer: Any) -> Any:
        return builder.bitcast(pointer, _QUAD.as_pointer())

    rows = []
    for row in range(4):
        weight = builder.load(address(table, down.type(row), down, 4))
        rows.append((quad(address(plane, corner, stride, row)), _broadcast(builder, weight)))
    return builder.load(quad(address(table, across.type(0), across, 4)), align=4), rows


def _gather(typing: Any, plane: Any, corner: Any, stride: Any, table: Any, across: Any, down: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        weights, ((address, weight), *rest) = _taps(context, builder, signature, arguments)
        total = builder.fmul(builder.load(address, align=4), weight)
        for address, weight in rest:
            total = _multiply_add(builder, builder.load(address, align=4), weight, total)
        total = builder.fmul(total, weights)
        total = builder.fadd(total, _lanes(builder, total, [2, 3, 0, 1]))
        total = builder.fadd(total, _lanes(builder, total, [1, 0, 3, 2]))
        return builder.extract_element(total, _INDEX(0))

    return types.float32(plane, types.intp, types.intp, table, types.intp, types.intp), generate


def _scatter(typing: Any, plane: Any, corner: Any, stride: Any, table: Any, across: Any, down: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        weights, rows = _taps(context, builder, signature, arguments)
        spread = builder.fmul(weights, _broadcast(builder, arguments[6]))
        for address, weight in rows:
            builder.store(_multiply_add(builder, spread, weight, builder.load(address, align=4)), address, align=4)
        return context.get_dummy_value()

    return types.void(plane, types.intp, types.intp, table, types.intp, types.intp, types.float32), generate


def _add(typing: Any, plane: Any, start: Any, values: Any, gain: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, quad = context.make_array(signature.args[0])(context, builder, arguments[0]).data, _QUAD(None)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), _QUAD.as_pointer())
        for lane in range(4):
            quad = builder.insert_element(quad, builder.extract_value(arguments[2], lane), _INDEX(lane))
        total = _multiply_add(builder, quad, _broadcast(builder, arguments[3]), builder.load(address, align=4))
        builder.store(total, address, align=4)
        return context.get_dummy_value()

    return types.void(plane, types.intp, types.UniTuple(types.float32, 4), types.float32), generate


add_quad = intrinsic(_add)
"""Takes (plane, start, four values, gain), and adds their product from that flat index on."""

gather_taps = intrinsic(_gather)
scatter_taps = intrinsic(_scatter)
