"""The curvelet transform of a real plane of any size, as a tight frame.

The windows are the `curvelets` package's. They are applied here as one sparse matrix between single-precision FFTs,
which is several times as fast as its own transform.
"""

import math
import threading
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from curvelets.numpy import UDCT
from scipy import fft, sparse

from vsr_cli.arrays import AnyArray, Array, Shape, as_float

_WEDGES_PER_DIRECTION = 3
_MARGIN = 8  # the transform is periodic, and this keeps opposite borders apart

_BandShape = tuple[int, int, int]
"""The number of wedges in one direction at one scale, and the rows and columns of each."""


def _pad_length(side: int, scales: int) -> int:
    """Return the length to which a side must be padded. At other lengths the windows are silently wrong."""
    multiple = max(2 ** (scales - 1) * _WEDGES_PER_DIRECTION // 3, 4)
    least_count = max(math.ceil((side + 2 * _MARGIN) / multiple), 2)
    return multiple * fft.next_fast_len(least_count, real=True)


def _build_wedge_matrix(window: Any, gain: float, shape: Shape, wedge_shape: Shape) -> sparse.csr_array:
    """Build the matrix that applies one wedge's window to a spectrum, and folds the result to the wedge's size."""
    rows, columns = wedge_shape
    down, across = np.unravel_index(window.indices, shape)
    targets = (down % rows * columns + across % columns).astype(np.int32)
    sources = window.indices.astype(np.int32)
    gains = as_float(window.values * gain)
    return sparse.csr_array((gains, (targets, sources)), shape=(rows * columns, shape[0] * shape[1]))


def _build_folding_matrix(shape: Shape, scales: int) -> tuple[sparse.csr_array, list[_BandShape]]:
    """Build the matrix from a spectrum to every wedge's folded spectrum. Return it, and the shape of each band."""
    transform = UDCT(shape=shape, num_scales=scales, wedges_per_direction=_WEDGES_PER_DIRECTION)
    matrices = []
    band_shapes = []
    for scale, directions in enumerate(transform.coefficient_shapes()):
        gain = 2**0.5 if scale > 0 else 1  # a wedge stands for its mirror image too
        for direction, wedge_shapes in enumerate(directions):
            rows, columns = wedge_shapes[0]
            band_shapes.append((len(wedge_shapes), rows, columns))
            for window in transform.windows[scale][direction]:
                matrices.append(_build_wedge_matrix(window, gain, shape, (rows, columns)))
    return sparse.csr_array(sparse.vstack(matrices)), band_shapes


class Curvelets:
    """The curvelet transform, from a plane to a vector of real and imaginary parts.

    `adjoint(forward(x))` is `x`. The first `coarse_count` entries are the low-pass band.
    """

    def __init__(self, shape: Shape, scales: int = 4) -> None:
        rows, columns = shape
        padded_rows = _pad_length(rows, scales)
        padded_columns = _pad_length(columns, scales)
        self._padded_shape = (padded_rows, padded_columns)
        self._padding = [(_MARGIN, padded_rows - rows - _MARGIN), (_MARGIN, padded_columns - columns - _MARGIN)]
        self._inside = (slice(_MARGIN, _MARGIN + rows), slice(_MARGIN, _MARGIN + columns))
        matrix, self._band_shapes = _build_folding_matrix(self._padded_shape, scales)
        self._folding = matrix.astype(np.complex64)
        self._unfolding = matrix.T.tocsr().astype(np.complex64)
        self.coarse_count = 2 * math.prod(self._band_shapes[0])

    def split_bands(self, coefficients: AnyArray) -> Iterator[AnyArray]:
        """Split one value for each complex coefficient into bands: a view of each direction's wedges."""
        start = 0
        for shape in self._band_shapes:
            stop = start + math.prod(shape)
            yield coefficients[start:stop].reshape(shape)
            start = stop

    def _transform_padded(self, padded: Array) -> Array:
        """Return the coefficients of a plane that is already padded."""
        coefficients = self._folding @ fft.fft2(padded, norm="ortho").ravel()
        for band in self.split_bands(coefficients):
            band[:] = fft.ifft2(band, norm="ortho", overwrite_x=True)
        return as_float(coefficients.view(np.float32))

    def forward(self, plane: Array) -> Array:
        """Return the coefficients of a plane, padded with zeros."""
        return self._transform_padded(np.pad(plane, self._padding))

    def analyse_mirrored(self, plane: Array) -> Array:
        """Return the coefficients of a plane, padded by mirroring.

        They stand for the same plane as `forward`'s, and are sparser, because they see no edge at its border.
        """
        return self._transform_padded(np.pad(plane, self._padding, "symmetric"))

    def adjoint(self, coefficients: Array) -> Array:
        """Return the plane that the coefficients stand for."""
        spectra = coefficients.astype(np.float32).view(np.complex64)
        for band in self.split_bands(spectra):
            band[:] = fft.fft2(band, norm="ortho", overwrite_x=True)
        spectrum = (self._unfolding @ spectra).reshape(self._padded_shape)
        return as_float(fft.ifft2(spectrum, norm="ortho", overwrite_x=True).real[self._inside])


_cached_curvelets = lru_cache(maxsize=4)(Curvelets)
_build_lock = threading.Lock()


def get_curvelets(shape: Shape, scales: int = 4) -> Curvelets:
    """Return the shared curvelet transform for planes of this shape, and build it on first use.

    Building takes hundreds of bytes a pixel, so the cores wait for one copy.
    """
    with _build_lock:
        return _cached_curvelets(shape, scales)
