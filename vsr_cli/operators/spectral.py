"""The discrete cosine transform (DCT), in which symmetric filters with mirrored borders are diagonal."""

from functools import lru_cache

import numpy as np
from scipy import fft, sparse

from vsr_cli.arrays import AnyArray, Array, Shape, as_float
from vsr_cli.operators.separable import SeparableMap


def to_spectrum(planes: Array) -> Array:
    """Return the orthonormal DCT of each plane."""
    return as_float(fft.dctn(planes, axes=(-2, -1), norm="ortho"))


def from_spectrum(spectra: Array) -> Array:
    """Return the inverse orthonormal DCT of each spectrum."""
    return as_float(fft.idctn(spectra, axes=(-2, -1), norm="ortho"))


def _compute_line_eigenvalues(length: int) -> AnyArray:
    """Return the DCT spectrum of the negative second difference along a line."""
    return np.asarray(2 - 2 * np.cos(np.pi * np.arange(length) / length))


def compute_laplacian_spectrum(shape: Shape) -> Array:
    """Return the DCT spectrum of the negative Laplacian: the eigenvalues of G* G, where G is `Gradient`."""
    rows, columns = shape
    return as_float(_compute_line_eigenvalues(rows)[:, None] + _compute_line_eigenvalues(columns))


def _build_folding_matrix(matrix: sparse.csr_array) -> sparse.csr_array:
    """Turn a matrix that blurs and decimates a line into the same map between DCT spectra."""
    # Each cosine of the input aliases onto one of the output, so one sum of them all reveals every gain.
    low_length, high_length = matrix.shape
    all_cosines = fft.idct(np.ones(low_length), norm="ortho")
    gains = fft.dct(matrix.T @ all_cosines, norm="ortho")
    wrapped = np.arange(high_length) % (2 * low_length)
    aliases = np.minimum(wrapped, 2 * low_length - wrapped)
    sources = np.flatnonzero(aliases < low_length).astype(np.int32)
    targets = aliases[sources].astype(np.int32)
    return sparse.csr_array((as_float(gains[sources]), (targets, sources)), shape=(low_length, high_length))


@lru_cache(maxsize=8)
def build_folding(sampling: SeparableMap) -> SeparableMap:
    """Turn a camera's blur-and-decimate into the same map between DCT spectra, which folds high frequencies down."""
    return SeparableMap(_build_folding_matrix(sampling.vertical), _build_folding_matrix(sampling.horizontal))


def compute_gram_spectrum(folding: SeparableMap, diagonal: Array) -> Array:
    """Return the diagonal of the Gram matrix F diag(diagonal) F*.

    That is the whole matrix when F comes from `build_folding`.
    """
    return SeparableMap(folding.vertical.power(2), folding.horizontal.power(2)).forward(diagonal)
