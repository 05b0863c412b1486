"""A spline's 4x4 taps as vector instructions, for use inside kernels.

Numba does not vectorise a gather of four neighbours by itself, and these taps are the solver's largest cost.
No bounds are checked. The gather and the scatter take (plane, corner, stride, table, across, down): `corner` is the
flat index of the top-left tap, `stride` the length of a row, and `across` and `down` pick rows of `table`'s weights.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from vsr_cli.operators.simd import Floats, Vector

_TAPS = 4  # along each axis


def _locate_taps(
    context: Any, builder: Any, signature: Any, arguments: Any
) -> tuple[Vector, list[tuple[Floats, Vector]]]:
    """Return the four weights across, and for each row of taps its address and its weight in every lane."""
    plane_array, corner, stride, table_array, across, down = arguments[:6]
    plane = Floats.from_array(context, builder, signature.args[0], plane_array)
    table = Floats.from_array(context, builder, signature.args[3], table_array)
    rows = []
    for row in range(_TAPS):
        address = (plane + corner).skip(row, stride)
        weight = (table.skip(down, _TAPS) + row).broadcast(_TAPS)
        rows.append((address, weight))
    return table.skip(across, _TAPS).load(_TAPS), rows


@intrinsic  # type: ignore[untyped-decorator]
def gather_taps(typing: Any, plane: Any, corner: Any, stride: Any, table: Any, across: Any, down: Any) -> Any:
    """Interpolate one value: return the weighted sum of 4x4 pixels."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM instructions."""
        weights_across, rows = _locate_taps(context, builder, signature, arguments)
        address, weight = rows[0]
        column_sums = address.load(_TAPS) * weight
        for address, weight in rows[1:]:
            column_sums = address.load(_TAPS) * weight + column_sums
        return (column_sums * weights_across).sum_lanes()

    return types.float32(plane, types.intp, types.intp, table, types.intp, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def scatter_taps(
    typing: Any, plane: Any, corner: Any, stride: Any, table: Any, across: Any, down: Any, value: Any
) -> Any:
    """Add one value, weighted, to 4x4 pixels: the adjoint of `gather_taps`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        """Emit the LLVM instructions."""
        weights_across, rows = _locate_taps(context, builder, signature, arguments)
        spread = weights_across * Vector.filled(builder, arguments[-1], _TAPS)
        for address, weight in rows:
            address.store(spread * weight + address.load(_TAPS))

    return types.void(plane, types.intp, types.intp, table, types.intp, types.intp, types.float32), generate


@intrinsic  # type: ignore[untyped-decorator]
def add_quad(typing: Any, plane: Any, start: Any, values: Any, gain: Any) -> Any:
    """Add `gain` times a tuple of four values to a plane, from the flat index `start` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        """Emit the LLVM instructions."""
        plane, start, values, gain = arguments
        address = Floats.from_array(context, builder, signature.args[0], plane) + start
        quad = Vector.from_tuple(builder, values)
        address.store(quad * Vector.filled(builder, gain, quad.lanes) + address.load(quad.lanes))

    return types.void(plane, types.intp, types.UniTuple(types.float32, 4), types.float32), generate
