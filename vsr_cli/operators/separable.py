"""Separable filtering and resampling with mirrored borders."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import cv2
import numpy as np
from scipy import sparse

from vsr_cli.arrays import AnyArray, Array, Shape, as_float, get_plane_shape

_LANCZOS_LOBES = 4
_SMALLEST_WEIGHT = 1e-7  # smaller taps are left out of a matrix
_POSITION_DECIMALS = 9  # rounding error must not move a sample across the edge of a kernel


@dataclass(frozen=True)
class Kernel:
    """A resampling filter: its weight by signed distance, and the distance beyond which that is zero."""

    profile: Callable[[AnyArray], AnyArray]
    radius: float


def _keys_cubic(distance: AnyArray) -> AnyArray:
    """Return the weights of Keys's bicubic filter, with a = -0.5."""
    d = np.abs(distance)
    inner = (1.5 * d - 2.5) * d * d + 1
    outer = ((2.5 - 0.5 * d) * d - 4) * d + 2
    return np.select([d < 1, d < 2], [inner, outer], default=0)


def _box(distance: AnyArray) -> AnyArray:
    """Return the weights of a box filter that is one pixel wide."""
    return ((distance > -0.5) & (distance <= 0.5)).astype(float)


def _lanczos(distance: AnyArray) -> AnyArray:
    """Return the weights of the Lanczos filter."""
    windowed_sinc = np.sinc(distance) * np.sinc(distance / _LANCZOS_LOBES)
    return np.where(np.abs(distance) < _LANCZOS_LOBES, windowed_sinc, 0)


BOX = Kernel(_box, radius=0.5)
BICUBIC = Kernel(_keys_cubic, radius=2)
LANCZOS = Kernel(_lanczos, radius=_LANCZOS_LOBES)


def build_axis_matrix(length: int, positions: AnyArray, kernel: Kernel, stretch: float = 1) -> sparse.csr_array:
    """Build the matrix that samples a line of `length` pixels at `positions`.

    The kernel is made `stretch` times as wide. Each row sums to one.
    """
    reach = int(np.ceil(kernel.radius * stretch))
    taps = np.floor(positions).astype(int)[:, None] + np.arange(-reach, reach + 2)
    weights = kernel.profile((taps - positions[:, None]) / stretch)
    weights /= weights.sum(axis=1, keepdims=True)
    wrapped_taps = taps % (2 * length)
    mirrored_taps = np.minimum(wrapped_taps, 2 * length - 1 - wrapped_taps)
    is_used = np.abs(weights) > _SMALLEST_WEIGHT
    rows = np.nonzero(is_used)[0].astype(np.int32)
    columns = mirrored_taps[is_used].astype(np.int32)
    return sparse.csr_array((as_float(weights[is_used]), (rows, columns)), shape=(len(positions), length))


def _apply_matrices(vertical: sparse.csr_array, horizontal: sparse.csr_array, plane: Array) -> Array:
    """Apply one matrix to a plane's columns, and the other to its rows."""
    # Sparse products are fast only down columns. The transposes go where the plane is smallest.
    if vertical.shape[0] < vertical.shape[1]:
        return as_float(cv2.transpose(horizontal @ cv2.transpose(vertical @ plane)))
    return as_float(vertical @ cv2.transpose(horizontal @ cv2.transpose(plane)))


@dataclass(frozen=True, eq=False)
class SeparableMap:
    """A linear operator that acts on a plane's columns and rows separately: X -> V X H^T."""

    vertical: sparse.csr_array
    horizontal: sparse.csr_array

    @cached_property
    def _transposes(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        return self.vertical.T.tocsr(), self.horizontal.T.tocsr()

    def forward(self, plane: Array) -> Array:
        """Apply both matrices to a plane."""
        return _apply_matrices(self.vertical, self.horizontal, plane)

    def adjoint(self, plane: Array) -> Array:
        """Apply the transposes of both matrices to a plane."""
        return _apply_matrices(*self._transposes, plane)


@dataclass(frozen=True)
class Axis:
    """Evenly spaced samples along one side of a picture that runs from 0 to 1."""

    count: int
    first: float
    step: float

    @classmethod
    def centred(cls, count: int) -> "Axis":
        """Return the axis whose samples lie at the centres of `count` equal pixels."""
        return cls(count, first=0.5 / count, step=1 / count)

    def refine(self, scale: int) -> "Axis":
        """Return the axis with each sample split into `scale` samples around its centre."""
        step = self.step / scale
        return Axis(self.count * scale, first=self.first - step * (scale - 1) / 2, step=step)


Grid = tuple[Axis, Axis]
"""Where a plane's rows and columns lie."""


def make_centred_grid(shape: Shape) -> Grid:
    """Return the grid whose samples lie at the pixel centres of a plane of this shape."""
    return Axis.centred(shape[0]), Axis.centred(shape[1])


def _build_resampling_matrix(source: Axis, target: Axis, kernel: Kernel) -> sparse.csr_array:
    """Build the matrix that resamples a line from one axis to another."""
    positions = (target.first + target.step * np.arange(target.count) - source.first) / source.step
    stretch = max(1, round(target.step / source.step, _POSITION_DECIMALS))
    return build_axis_matrix(source.count, positions.round(_POSITION_DECIMALS), kernel, stretch)


@lru_cache(maxsize=32)
def make_resampling(source: Grid, target: Grid, kernel: Kernel = LANCZOS) -> SeparableMap:
    """Return the operator that resamples a plane from one grid to another.

    It antialiases where the target is coarser.
    """
    return SeparableMap(
        vertical=_build_resampling_matrix(source[0], target[0], kernel),
        horizontal=_build_resampling_matrix(source[1], target[1], kernel),
    )


def enlarge(plane: Array, scale: int, kernel: Kernel = LANCZOS) -> Array:
    """Interpolate a plane to `scale` times its size."""
    rows, columns = plane.shape
    source = make_centred_grid((rows, columns))
    target = make_centred_grid((rows * scale, columns * scale))
    return make_resampling(source, target, kernel).forward(plane)


def resize(plane: Array, shape: Shape) -> Array:
    """Resample a plane to a shape by Lanczos, unless it has that shape already."""
    if plane.shape == shape:
        return plane
    return make_resampling(make_centred_grid(get_plane_shape(plane)), make_centred_grid(shape)).forward(plane)
