"""Helpers for writing LLVM vector code as ordinary arithmetic, inside Numba intrinsics.

Numba does not keep a block of sums in registers by itself. These classes compute nothing: they emit instructions
through an LLVM `builder`, while a kernel is compiled.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features


def _count_lanes() -> int:
    """Return how many floats fit in a vector register of the processor that Numba compiles for."""
    features = numba.config.CPU_FEATURES
    if features is None:
        features = get_host_cpu_features()
    if "+avx512f" in features:
        return 16
    if "+avx" in features:
        return 8
    return 4


LANES = _count_lanes()
"""Floats in one of this processor's vector registers."""

FLOAT_BYTES = 4
INDEX = ir.IntType(64)
_LANE_INDEX = ir.IntType(32)
_FLOAT = ir.FloatType()
_ALLOW_FMA = ["contract"]  # a product and a sum may become one fused multiply-add


def _as_index(number: Any) -> Any:
    """Turn a Python integer into an LLVM constant, and leave an LLVM value as it is."""
    return INDEX(number) if isinstance(number, int) else number


@dataclass(frozen=True)
class Vector:
    """An LLVM vector of floats, whose operators emit instructions."""

    builder: Any
    value: Any

    @classmethod
    def filled(cls, builder: Any, scalar: Any, lanes: int) -> Self:
        """Return a vector with one LLVM scalar in every lane."""
        zeros = ir.VectorType(_FLOAT, lanes)(None)
        first = builder.insert_element(zeros, scalar, INDEX(0))
        all_from_first_lane = ir.VectorType(_LANE_INDEX, lanes)(None)
        return cls(builder, builder.shuffle_vector(first, first, all_from_first_lane))

    @classmethod
    def constant(cls, builder: Any, value: float, lanes: int) -> Self:
        """Return a vector with one Python number in every lane."""
        return cls(builder, ir.VectorType(_FLOAT, lanes)([value] * lanes))

    @classmethod
    def from_tuple(cls, builder: Any, scalars: Any) -> Self:
        """Return a vector whose lanes are the floats of a Numba tuple."""
        value = ir.VectorType(_FLOAT, scalars.type.count)(None)
        for lane, scalar in enumerate(cgutils.unpack_tuple(builder, scalars)):
            value = builder.insert_element(value, scalar, INDEX(lane))
        return cls(builder, value)

    @property
    def lanes(self) -> int:
        """The number of floats in the vector."""
        return int(self.value.type.count)

    def __add__(self, other: "Vector") -> "Vector":
        return Vector(self.builder, self.builder.fadd(self.value, other.value, flags=_ALLOW_FMA))

    def __sub__(self, other: "Vector") -> "Vector":
        return Vector(self.builder, self.builder.fsub(self.value, other.value, flags=_ALLOW_FMA))

    def __mul__(self, other: "Vector | float") -> "Vector":
        factor = other if isinstance(other, Vector) else Vector.constant(self.builder, other, self.lanes)
        return Vector(self.builder, self.builder.fmul(self.value, factor.value, flags=_ALLOW_FMA))

    def at_least(self, floor: "Vector") -> "Vector":
        """Return the larger of this vector and `floor`, lane by lane."""
        is_low = self.builder.fcmp_ordered("<", self.value, floor.value)
        return Vector(self.builder, self.builder.select(is_low, floor.value, self.value))

    def at_most(self, ceiling: "Vector") -> "Vector":
        """Return the smaller of this vector and `ceiling`, lane by lane."""
        is_high = self.builder.fcmp_ordered(">", self.value, ceiling.value)
        return Vector(self.builder, self.builder.select(is_high, ceiling.value, self.value))

    def mask_above(self, limit: "Vector") -> Any:
        """Return a bit mask of the lanes that exceed the limit, as an LLVM integer. Lane 0 is the lowest bit."""
        is_high = self.builder.fcmp_ordered(">", self.value, limit.value)
        return self.builder.zext(self.builder.bitcast(is_high, ir.IntType(self.lanes)), INDEX)

    def shuffle(self, other: "Vector", order: Sequence[int]) -> "Vector":
        """Return the lanes that `order` picks. Those of `other` are numbered after this vector's own."""
        mask = ir.VectorType(_LANE_INDEX, len(order))(list(order))
        return Vector(self.builder, self.builder.shuffle_vector(self.value, other.value, mask))

    def sum_lanes(self) -> Any:
        """Return the sum of all lanes as an LLVM scalar. Halves are added, then quarters, and so on."""
        total: Vector = self
        distance = self.lanes // 2
        while distance > 0:
            partners = [lane ^ distance for lane in range(self.lanes)]
            total = total + total.shuffle(total, partners)
            distance //= 2
        return self.builder.extract_element(total.value, INDEX(0))


def _exchange_blocks(rows: Sequence[Vector], size: int) -> list[Vector]:
    """Exchange the upper right and lower left quarters of each square of `2 * size` rows and lanes."""
    side = len(rows)
    upper_order = [lane + side - size if lane & size else lane for lane in range(side)]
    lower_order = [lane + size for lane in upper_order]
    exchanged = []
    for row in range(side):
        upper = rows[row & ~size]
        lower = rows[row | size]
        exchanged.append(upper.shuffle(lower, lower_order if row & size else upper_order))
    return exchanged


def transpose_square(rows: Sequence[Vector]) -> list[Vector]:
    """Transpose a square of vectors, by exchanging ever larger blocks across its diagonal."""
    square = list(rows)
    size = 1
    while size < len(square):
        square = _exchange_blocks(square, size)
        size *= 2
    return square


@dataclass(frozen=True)
class Floats:
    """An LLVM pointer to floats. Adding a number moves it on by that many floats. No bounds are checked."""

    builder: Any
    pointer: Any

    @classmethod
    def at(cls, builder: Any, address: Any) -> Self:
        """Return a pointer to an integer address."""
        return cls(builder, builder.inttoptr(address, _FLOAT.as_pointer()))

    @classmethod
    def at_each(cls, builder: Any, addresses: Any) -> list[Self]:
        """Return a pointer for each integer address in a Numba tuple."""
        return [cls.at(builder, address) for address in cgutils.unpack_tuple(builder, addresses)]

    @classmethod
    def from_array(cls, context: Any, builder: Any, array_type: Any, array: Any) -> Self:
        """Return a pointer to the first element of a Numba array of float32."""
        return cls(builder, context.make_array(array_type)(context, builder, array).data)

    def __add__(self, count: Any) -> "Floats":
        return Floats(self.builder, self.builder.gep(self.pointer, [_as_index(count)]))

    def skip(self, count: Any, stride: Any) -> "Floats":
        """Return the pointer moved on by `count` times `stride` floats."""
        offset = self.builder.mul(_as_index(count), _as_index(stride))
        return Floats(self.builder, self.builder.gep(self.pointer, [offset]))

    def _cast_to_vector(self, lanes: int) -> Any:
        """Return the same address as an LLVM pointer to a vector."""
        return self.builder.bitcast(self.pointer, ir.VectorType(_FLOAT, lanes).as_pointer())

    def load(self, lanes: int) -> Vector:
        """Load `lanes` consecutive floats."""
        return Vector(self.builder, self.builder.load(self._cast_to_vector(lanes), align=FLOAT_BYTES))

    def broadcast(self, lanes: int) -> Vector:
        """Load one float into every lane."""
        return Vector.filled(self.builder, self.builder.load(self.pointer), lanes)

    def store(self, vector: Vector) -> None:
        """Store a vector as consecutive floats."""
        self.builder.store(vector.value, self._cast_to_vector(vector.lanes), align=FLOAT_BYTES)


class Sum:
    """A vector accumulator that a loop adds to. It starts at zero."""

    def __init__(self, builder: Any, lanes: int) -> None:
        self._builder = builder
        self._variable = cgutils.alloca_once_value(builder, ir.VectorType(_FLOAT, lanes)(None))

    def add(self, term: Vector) -> None:
        """Add a vector to the sum."""
        self._builder.store((self.total() + term).value, self._variable)

    def total(self) -> Vector:
        """Return the sum so far."""
        return Vector(self._builder, self._builder.load(self._variable))
