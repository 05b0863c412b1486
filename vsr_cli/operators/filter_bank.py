"""A bank of square filters that turns feature maps into a plane, with periodic borders."""

from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array, Shape, as_float, plane_shape
from vsr_cli.compiled import kernel


@kernel
def _add_synthesis(codes: Array, filters: Array, scale: int, padded: Array) -> None:
    side = filters.shape[1]
    for index in range(len(codes)):
        taps = filters[index]
        for row in range(codes.shape[1]):
            line = codes[index, row]
            for column in range(len(line)):
                value = line[column]
                if value != 0:
                    top, left = np.uintp(row * scale), np.uintp(column * scale)
                    for down in range(side):
                        for across in range(side):
                            padded[top + np.uintp(down), left + np.uintp(across)] += value * taps[down, across]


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
        margin = self._margin
        padded = np.zeros([side * self.scale + 2 * margin for side in plane_shape(codes)], np.float32)
        _add_synthesis(codes, self.filters, self.scale, padded)
        return wrapped(padded, margin)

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
