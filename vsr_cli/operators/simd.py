"""Write LLVM vector code as arithmetic. Numba does not keep a block of sums in registers by itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features

_FEATURES = get_host_cpu_features() if numba.config.CPU_FEATURES is None else numba.config.CPU_FEATURES
LANES = 16 if "+avx512f" in _FEATURES else 8 if "+avx" in _FEATURES else 4
"""Floats in one of this processor's vector registers."""

INDEX = ir.IntType(64)
_FLOAT, _FUSED = ir.FloatType(), ["contract"]


@dataclass(frozen=True)
class Vector:
    builder: Any
    value: Any

    @classmethod
    def filled(cls, builder: Any, scalar: Any, lanes: int) -> Self:
        first = builder.insert_element(ir.VectorType(_FLOAT, lanes)(None), scalar, INDEX(0))
        return cls(builder, builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), lanes)(None)))

    @classmethod
    def constant(cls, builder: Any, value: float, lanes: int) -> Self:
        return cls(builder, ir.VectorType(_FLOAT, lanes)([value] * lanes))

    def __add__(self, other: "Vector") -> "Vector":
        return Vector(self.builder, self.builder.fadd(self.value, other.value, flags=_FUSED))

    def __sub__(self, other: "Vector") -> "Vector":
        return Vector(self.builder, self.builder.fsub(self.value, other.value, flags=_FUSED))

    def __mul__(self, other: "Vector | float") -> "Vector":
        factor = other.value if isinstance(other, Vector) else self.value.type([other] * self.value.type.count)
        return Vector(self.builder, self.builder.fmul(self.value, factor, flags=_FUSED))

    def at_least(self, floor: "Vector") -> "Vector":
        is_low = self.builder.fcmp_ordered("<", self.value, floor.value)
        return Vector(self.builder, self.builder.select(is_low, floor.value, self.value))

    def at_most(self, ceiling: "Vector") -> "Vector":
        is_high = self.builder.fcmp_ordered(">", self.value, ceiling.value)
        return Vector(self.builder, self.builder.select(is_high, ceiling.value, self.value))

    def bits_above(self, limit: "Vector") -> Any:
        """Return an integer with a bit for each lane, from the lowest, that says whether it exceeds the limit."""
        is_high = self.builder.fcmp_ordered(">", self.value, limit.value)
        return self.builder.zext(self.builder.bitcast(is_high, ir.IntType(self.value.type.count)), INDEX)


def transposed(rows: Sequence[Vector]) -> list[Vector]:
    """Transpose a square, by exchanging ever larger blocks across its diagonal."""
    builder, values, side = rows[0].builder, [row.value for row in rows], len(rows)
    for size in (2**power for power in range(side.bit_length() - 1)):
        lanes = [lane + side - size if lane & size else lane for lane in range(side)]
        upper, lower = (ir.VectorType(ir.IntType(32), side)([lane + shift for lane in lanes]) for shift in (0, size))
        values = [
            builder.shuffle_vector(values[row & ~size], values[row | size], lower if row & size else upper)
            for row in range(side)
        ]
    return [Vector(builder, value) for value in values]


@dataclass(frozen=True)
class Floats:
    """A place in memory. Adding a number moves on by that many floats. No bounds are checked."""

    builder: Any
    pointer: Any

    @classmethod
    def at(cls, builder: Any, address: Any) -> Self:
        return cls(builder, builder.inttoptr(address, _FLOAT.as_pointer()))

    @classmethod
    def at_each(cls, builder: Any, addresses: Any) -> list[Self]:
        return [cls.at(builder, each) for each in cgutils.unpack_tuple(builder, addresses)]

    def __add__(self, count: Any) -> "Floats":
        return Floats(self.builder, self.builder.gep(self.pointer, [INDEX(count) if isinstance(count, int) else count]))

    def skip(self, count: Any, stride: Any) -> "Floats":
        factors = (INDEX(each) if isinstance(each, int) else each for each in (count, stride))
        return Floats(self.builder, self.builder.gep(self.pointer, [self.builder.mul(*factors)]))

    def _as_vector(self, lanes: int) -> Any:
        return self.builder.bitcast(self.pointer, ir.VectorType(_FLOAT, lanes).as_pointer())

    def load(self, lanes: int) -> Vector:
        return Vector(self.builder, self.builder.load(self._as_vector(lanes), align=4))

    def broadcast(self, lanes: int) -> Vector:
        return Vector.filled(self.builder, self.builder.load(self.pointer), lanes)

    def store(self, vector: Vector) -> None:
        self.builder.store(vector.value, self._as_vector(vector.value.type.count), align=4)


class Sum:
    """A vector that a loop adds to, from zero."""

    def __init__(self, builder: Any, lanes: int) -> None:
        self._builder, self._place = builder, cgutils.alloca_once_value(builder, ir.VectorType(_FLOAT, lanes)(None))

    def add(self, term: Vector) -> None:
        self._builder.store((self.total() + term).value, self._place)

    def total(self) -> Vector:
        return Vector(self._builder, self._builder.load(self._place))
