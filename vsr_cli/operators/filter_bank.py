"""A bank of square filters that turns feature maps into a plane, with periodic borders."""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from vsr_cli.arrays import Array, Shape, as_float, get_plane_shape
from vsr_cli.compiled import inlined_kernel, kernel
from vsr_cli.operators.simd import FLOAT_BYTES, Floats, Vector

_RUN = 8  # floats of a filter's row that are added at once


@intrinsic  # type: ignore[untyped-decorator]
def _add_run(typing: Any, target: Any, source: Any, gain: Any) -> Any:
    """Add `gain` times the `_RUN` floats at the address `source` to those at the address `target`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        """Emit the LLVM instructions."""
        target_address, source_address, gain = arguments
        target = Floats.at(builder, target_address)
        source = Floats.at(builder, source_address)
        target.store(target.load(_RUN) + source.load(_RUN) * Vector.filled(builder, gain, _RUN))

    return numba.void(numba.intp, numba.intp, numba.float32), generate


@inlined_kernel
def add_filter(filters: Array, index: int, code: np.float32, canvas: Array, top: int, left: int) -> None:
    """Add `code` times one filter to a canvas. Both arrays must be a `Synthesis`'s. No bounds are checked."""
    _, side, width = filters.shape
    for down in range(side):
        for across in range(0, width, _RUN):
            target = canvas.ctypes.data + FLOAT_BYTES * ((top + down) * canvas.shape[1] + left + across)
            source = filters.ctypes.data + FLOAT_BYTES * ((index * side + down) * width + across)
            _add_run(target, source, code)


class Synthesis:
    """A plane that is built up from filters, which kernels add to its `canvas` with `add_filter`.

    Each row of `filters` is padded to whole vectors. The canvas has a margin for what reaches past the plane's
    border, and spare columns for that padding.
    """

    def __init__(self, bank: "FilterBank", map_shape: Shape) -> None:
        self._margin = bank.margin
        rows = map_shape[0] * bank.scale + 2 * bank.margin
        columns = map_shape[1] * bank.scale + 2 * bank.margin
        self.canvas = np.zeros((rows, columns + _RUN), np.float32)
        padding = -bank.filters.shape[2] % _RUN
        self.filters = as_float(np.pad(bank.filters, [(0, 0), (0, 0), (0, padding)]))

    def clear(self) -> None:
        """Set the canvas to zero, to begin another plane."""
        self.canvas[:] = 0

    def finish(self) -> Array:
        """Return the plane, with each margin added to the opposite side: the adjoint of periodic padding.

        This changes the canvas.
        """
        margin = self._margin
        padded = self.canvas[:, :-_RUN]
        if margin == 0:
            return as_float(padded)
        for view in (padded, padded.T):
            view[margin : 2 * margin] += view[-margin:]
            view[-2 * margin : -margin] += view[:margin]
        return as_float(padded[margin:-margin, margin:-margin])


@kernel
def _add_filters(codes: Array, filters: Array, scale: int, canvas: Array) -> None:
    """Add a scaled filter to the canvas for each code that is not zero."""
    for row in range(codes.shape[1]):
        for index in range(len(codes)):
            line = codes[index, row]
            for column in range(len(line)):
                if line[column] != 0:
                    add_filter(filters, index, line[column], canvas, row * scale, column * scale)


@kernel
def _correlate(padded: Array, filters: Array, codes: Array) -> None:
    """Write the correlation of a padded plane with each filter to `codes`."""
    for index in range(len(codes)):
        for row in range(codes.shape[1]):
            out = codes[index, row]
            out[:] = 0
            for down in range(filters.shape[1]):
                line = padded[row + down]
                taps = filters[index, down]
                for across in range(len(taps)):
                    for i in range(len(out)):
                        out[i] += taps[across] * line[i + across]


@dataclass(frozen=True)
class FilterBank:
    """The operator that convolves each feature map with its own filter, and sums the results into one plane.

    `filters` is shaped (count, side, side), and each spans an odd number of the maps' pixels.
    At a `scale` above one, zeros are inserted into the maps first. Sparse maps cost little.
    """

    filters: Array
    scale: int = 1

    @property
    def margin(self) -> int:
        """The number of pixels by which a filter reaches past the plane's border."""
        return (get_plane_shape(self.filters)[0] - self.scale) // 2

    def forward(self, codes: Array) -> Array:
        """Synthesise a plane from feature maps."""
        synthesis = Synthesis(self, get_plane_shape(codes))
        _add_filters(codes, synthesis.filters, self.scale, synthesis.canvas)
        return synthesis.finish()

    def adjoint(self, plane: Array) -> Array:
        """Correlate a plane with each filter, and return one feature map for each."""
        scale = self.scale
        padded = np.pad(plane, self.margin, "wrap")
        shape = (len(self.filters), plane.shape[0] // scale, plane.shape[1] // scale)
        codes_by_phase = []
        for down, across in np.ndindex(scale, scale):
            phase = (..., slice(down, None, scale), slice(across, None, scale))
            codes = np.empty(shape, np.float32)
            _correlate(as_float(padded[phase]), as_float(self.filters[phase]), codes)
            codes_by_phase.append(codes)
        if scale == 1:
            return codes_by_phase[0]
        return as_float(np.sum(codes_by_phase, axis=0))

    def compute_power_spectrum(self, shape: Shape) -> Array:
        """Return the sum of the filters' power spectra on a plane of this shape, as `rfft2` orders it.

        These are the eigenvalues of `forward(adjoint(.))` at scale one.
        """
        side = self.filters.shape[-1]
        small_shape = (2 * side - 1, 2 * side - 1)  # just holds the autocorrelation
        small_power = np.square(np.abs(np.fft.rfft2(self.filters, small_shape))).sum(axis=0)
        lags = np.r_[:side, 1 - side : 0]
        places = np.ix_(lags % shape[0], lags % shape[1])
        autocorrelation = np.zeros(shape)
        np.add.at(autocorrelation, places, np.fft.irfft2(small_power, small_shape))
        return as_float(np.fft.rfft2(autocorrelation).real)
