"""A bank of square filters that turns feature maps into a plane, with periodic borders."""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from vsr_cli.arrays import Array, Shape, as_float, plane_shape
from vsr_cli.compiled import inlined_kernel, kernel
from vsr_cli.operators.simd import Floats, Vector

RUN = 8


@intrinsic  # type: ignore[untyped-decorator]
def _add_run(typing: Any, target: Any, source: Any, gain: Any) -> Any:
    """Add `gain` times `RUN` floats at one address to those at another."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, source = (Floats.at(builder, address) for address in arguments[:2])
        target.store(target.load(RUN) + source.load(RUN) * Vector.filled(builder, arguments[2], RUN))

    return numba.void(numba.intp, numba.intp, numba.float32), generate


def in_runs(filters: Array) -> Array:
    """Lay out filters for `add_filter`: each row is padded to whole vectors."""
    return as_float(np.pad(filters, [(0, 0), (0, 0), (0, -filters.shape[2] % RUN)]))


@inlined_kernel
def add_filter(filters: Array, index: int, code: np.float32, plane: Array, top: int, left: int) -> None:
    """Add `code` times one filter to a contiguous plane, which needs `RUN` spare columns. No bounds are checked."""
    _, side, width = filters.shape
    for down in range(side):
        for across in range(0, width, RUN):
            target = plane.ctypes.data + 4 * ((top + down) * plane.shape[1] + left + across)
            _add_run(target, filters.ctypes.data + 4 * ((index * side + down) * width + across), code)


@kernel
def _add_synthesis(codes: Array, filters: Array, scale: int, padded: Array) -> None:
    for row in range(codes.shape[1]):
        for index in range(len(codes)):
            line = codes[index, row]
            for column in range(len(line)):
                if line[column] != 0:
                    add_filter(filters, index, line[column], padded, row * scale, column * scale)


@kernel
def _analyse(padded: Array, filters: Array, codes: Array) -> None:
    for index in range(len(codes)):
        for row in range(codes.shape[1]):
            out = codes[index, row]
            out[:] = 0
            for down in range(filters.shape[1]):
                line, taps = padded[row + down], filters[index, down]
                for across in range(len(taps)):
                    for i in range(len(out)):
                        out[i] += taps[across] * line[i + across]


def wrapped(padded: Array, margin: int) -> Array:
    """Add each margin to the opposite side, and cut them off: the adjoint of periodic padding. It changes `padded`."""
    for view in (padded, padded.T) if margin else ():
        view[margin : 2 * margin] += view[-margin:]
        view[-2 * margin : -margin] += view[:margin]
    return as_float(padded[margin : len(padded) - margin, margin : padded.shape[1] - margin])


@dataclass(frozen=True)
class FilterBank:
    """`filters` is shaped (count, side, side), and each spans an odd number of the maps' pixels.

    At a `scale` above one, zeros are inserted into the maps first. Sparse maps cost little.
    """

    filters: Array
    scale: int = 1

    @property
    def _margin(self) -> int:
        return (plane_shape(self.filters)[0] - self.scale) // 2

    def forward(self, codes: Array) -> Array:
        rows, columns = (side * self.scale + 2 * self._margin for side in plane_shape(codes))
        padded = np.zeros((rows, columns + RUN), np.float32)
        _add_synthesis(codes, in_runs(self.filters), self.scale, padded)
        return wrapped(padded[:, :columns], self._margin)

    def adjoint(self, plane: Array) -> Array:
        padded, scale = np.pad(plane, self._margin, "wrap"), self.scale
        shape = len(self.filters), len(plane) // scale, plane.shape[1] // scale
        phases = []
        for down, across in np.ndindex(scale, scale):
            phases.append(np.empty(shape, np.float32))
            phase = (..., slice(down, None, scale), slice(across, None, scale))
            _analyse(as_float(padded[phase]), as_float(self.filters[phase]), phases[-1])
        return as_float(np.sum(phases, axis=0)) if scale > 1 else phases[0]

    def power_spectrum(self, shape: Shape) -> Array:
        """Return the eigenvalues of `forward(adjoint(.))` at scale one, as `rfft2` orders them."""
        side = self.filters.shape[-1]
        power = np.square(np.abs(np.fft.rfft2(self.filters, (2 * side - 1, 2 * side - 1)))).sum(axis=0)
        lags, correlation = np.r_[:side, 1 - side : 0], np.zeros(shape)
        np.add.at(correlation, np.ix_(lags % shape[0], lags % shape[1]), np.fft.irfft2(power, (len(lags), len(lags))))
        return as_float(np.fft.rfft2(correlation).real)
