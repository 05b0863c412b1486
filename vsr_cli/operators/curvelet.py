"""A real curvelet tight frame, at any size.

The windows are the `curvelets` package's. They are applied here as one sparse matrix between single-precision FFTs,
which is several times as fast as its own transform.
"""

import threading
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from curvelets.numpy import UDCT
from scipy import fft, sparse

from vsr_cli.arrays import AnyArray, Array, Shape, as_float

_WEDGES = 3
_MARGIN = 8  # the transform is periodic, and this keeps opposite borders apart


def _wedges(shape: Shape, scales: int) -> tuple[sparse.csr_array, list[tuple[int, int, int]]]:
    """Return the map from a spectrum to every wedge's folded spectrum, and the shape of each direction's wedges."""
    transform = UDCT(shape=shape, num_scales=scales, wedges_per_direction=_WEDGES)
    blocks, shapes = [], []
    for scale, directions in enumerate(transform.coefficient_shapes()):
        for direction, wedges in enumerate(directions):
            rows, columns = wedges[0]
            shapes.append((len(wedges), rows, columns))
            for window in transform.windows[scale][direction]:
                down, across = np.unravel_index(window.indices, shape)
                places = (down % rows * columns + across % columns).astype(np.int32), window.indices.astype(np.int32)
                gains = as_float(window.values * (2**0.5 if scale else 1))  # a wedge stands for its mirror image too
                blocks.append(sparse.csr_array((gains, places), shape=(rows * columns, shape[0] * shape[1])))
    return sparse.csr_array(sparse.vstack(blocks)), shapes


class Curvelets:
    """Analysis of a plane into a vector of real and imaginary parts. `adjoint(forward(x))` is `x`.

    The first `coarse_count` entries are the low-pass band.
    """

    def __init__(self, shape: Shape, scales: int = 4) -> None:
        # At other sizes the windows are silently wrong.
        multiple = max(2 ** (scales - 1) * _WEDGES // 3, 4)
        rows, columns = (multiple * fft.next_fast_len(max(-(-(n + 2 * _MARGIN) // multiple), 2), True) for n in shape)
        self._padded = rows, columns
        self._padding = [(_MARGIN, whole - side - _MARGIN) for whole, side in zip(self._padded, shape, strict=True)]
        self._inside = tuple(slice(_MARGIN, _MARGIN + side) for side in shape)
        folding, self._shapes = _wedges(self._padded, scales)
        self._folding, self._unfolding = folding.astype(np.complex64), folding.T.tocsr().astype(np.complex64)
        self.coarse_count = 2 * int(np.prod(self._shapes[0]))

    def bands(self, coefficients: AnyArray) -> Iterator[AnyArray]:
        """Yield views of each direction's wedges, given one value for each complex coefficient."""
        parts = np.split(coefficients, np.cumsum([np.prod(shape) for shape in self._shapes[:-1]]))
        return (part.reshape(shape) for part, shape in zip(parts, self._shapes, strict=True))

    def _analyse(self, padded: Array) -> Array:
        coefficients = self._folding @ fft.fft2(padded, norm="ortho").ravel()
        for band in self.bands(coefficients):
            band[:] = fft.ifft2(band, norm="ortho", overwrite_x=True)
        return as_float(coefficients.view(np.float32))

    def forward(self, plane: Array) -> Array:
        return self._analyse(np.pad(plane, self._padding))

    def mirrored(self, plane: Array) -> Array:
        """Return other coefficients of the same plane, which are sparser for seeing no edge at its border."""
        return self._analyse(np.pad(plane, self._padding, "symmetric"))

    def adjoint(self, coefficients: Array) -> Array:
        spectra = coefficients.astype(np.float32).view(np.complex64)
        for band in self.bands(spectra):
            band[:] = fft.fft2(band, norm="ortho", overwrite_x=True)
        spectrum = (self._unfolding @ spectra).reshape(self._padded)
        return as_float(fft.ifft2(spectrum, norm="ortho", overwrite_x=True).real[self._inside])


_cached, _building = lru_cache(maxsize=4)(Curvelets), threading.Lock()


def curvelets_for(shape: Shape, scales: int = 4) -> Curvelets:
    """Building takes hundreds of bytes a pixel, so the cores wait for one copy."""
    with _building:
        return _cached(shape, scales)
