"""The cosine transform, in which symmetric filters with mirrored borders are diagonal."""

from functools import lru_cache

import numpy as np
from scipy import fft, sparse

from vsr_cli.arrays import Array, Shape, as_float
from vsr_cli.operators.separable import SeparableMap


def to_spectrum(planes: Array) -> Array:
    return as_float(fft.dctn(planes, axes=(-2, -1), norm="ortho"))


def from_spectrum(spectra: Array) -> Array:
    return as_float(fft.idctn(spectra, axes=(-2, -1), norm="ortho"))


def laplacian_spectrum(shape: Shape) -> Array:
    """Return the eigenvalues of G* G, where G is `Gradient`."""
    down, across = (2 - 2 * np.cos(np.pi * np.arange(side) / side) for side in shape)
    return as_float(down[:, None] + across)


def _folding(matrix: sparse.csr_array) -> sparse.csr_array:
    # Each cosine of the input aliases onto one of the output, so one sum of them all reveals every gain.
    low, high = matrix.shape
    gains = fft.dct(matrix.T @ fft.idct(np.ones(low), norm="ortho"), norm="ortho")
    wrapped = np.arange(high) % (2 * low)
    aliases = np.minimum(wrapped, 2 * low - wrapped)
    kept = np.flatnonzero(aliases < low).astype(np.int32)
    return sparse.csr_array((as_float(gains[kept]), (aliases[kept].astype(np.int32), kept)), shape=(low, high))


@lru_cache(maxsize=8)
def folding(sampling: SeparableMap) -> SeparableMap:
    """Return a camera's blur-and-decimate as a map between spectra."""
    return SeparableMap(_folding(sampling.vertical), _folding(sampling.horizontal))


def gram_spectrum(folded: SeparableMap, diagonal: Array) -> Array:
    """Return the diagonal of F diag(diagonal) F*, which is all of it when F is a `folding`."""
    return SeparableMap(folded.vertical.power(2), folded.horizontal.power(2)).forward(diagonal)
