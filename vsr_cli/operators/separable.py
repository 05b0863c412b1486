"""Separable filtering and resampling with mirrored borders."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import cv2
import numpy as np
from scipy import sparse

from vsr_cli.arrays import AnyArray, Array, Shape, as_float, plane_shape


@dataclass(frozen=True)
class Kernel:
    """A filter's profile by signed distance, and the distance beyond which it is zero."""

    profile: Callable[[AnyArray], AnyArray]
    radius: float


def _keys_cubic(distance: AnyArray) -> AnyArray:
    d = np.abs(distance)
    return np.where(d < 1, (1.5 * d - 2.5) * d * d + 1, np.where(d < 2, ((2.5 - 0.5 * d) * d - 4) * d + 2, 0))


def _box(distance: AnyArray) -> AnyArray:
    return ((distance > -0.5) & (distance <= 0.5)).astype(float)


def _lanczos(distance: AnyArray) -> AnyArray:
    return np.asarray(np.sinc(distance) * np.sinc(distance / 4) * (np.abs(distance) < 4))


BOX, BICUBIC, LANCZOS = Kernel(_box, 0.5), Kernel(_keys_cubic, 2), Kernel(_lanczos, 4)


def axis_matrix(length: int, positions: AnyArray, kernel: Kernel, stretch: float = 1) -> sparse.csr_array:
    """Return the matrix that samples a line of `length` pixels at `positions`. Each row sums to one."""
    reach = int(np.ceil(kernel.radius * stretch))
    taps = np.floor(positions).astype(int)[:, None] + np.arange(-reach, reach + 2)
    weights = kernel.profile((taps - positions[:, None]) / stretch)
    weights /= weights.sum(axis=1, keepdims=True)
    folded = taps % (2 * length)
    mirrored = np.minimum(folded, 2 * length - 1 - folded)
    used = np.abs(weights) > 1e-7
    entries = (as_float(weights[used]), (np.nonzero(used)[0].astype(np.int32), mirrored[used].astype(np.int32)))
    return sparse.csr_array(entries, shape=(len(positions), length))


def _apply(vertical: sparse.csr_array, horizontal: sparse.csr_array, plane: Array) -> Array:
    # Sparse products are fast only down columns. The transposes go where the plane is smallest.
    if vertical.shape[0] < vertical.shape[1]:
        return as_float(cv2.transpose(horizontal @ cv2.transpose(vertical @ plane)))
    return as_float(vertical @ cv2.transpose(horizontal @ cv2.transpose(plane)))


@dataclass(frozen=True, eq=False)
class SeparableMap:
    """The map X -> V X H^T on a plane."""

    vertical: sparse.csr_array
    horizontal: sparse.csr_array

    @cached_property
    def _transposed(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        return self.vertical.T.tocsr(), self.horizontal.T.tocsr()

    def forward(self, plane: Array) -> Array:
        return _apply(self.vertical, self.horizontal, plane)

    def adjoint(self, plane: Array) -> Array:
        return _apply(*self._transposed, plane)


@dataclass(frozen=True)
class Axis:
    """Evenly spaced samples along one side of a picture that runs from 0 to 1."""

    count: int
    first: float
    step: float

    @classmethod
    def centred(cls, count: int) -> "Axis":
        return cls(count, 0.5 / count, 1 / count)

    def refined(self, scale: int) -> "Axis":
        """Return the axis with each sample split into `scale` samples around its centre."""
        step = self.step / scale
        return Axis(self.count * scale, self.first - step * (scale - 1) / 2, step)


Grid = tuple[Axis, Axis]
"""Where a plane's rows and columns lie."""


def centred_grid(shape: Shape) -> Grid:
    return Axis.centred(shape[0]), Axis.centred(shape[1])


@lru_cache(maxsize=32)
def resampling(source: Grid, target: Grid, kernel: Kernel = LANCZOS) -> SeparableMap:
    """Return the map from one grid to another; it antialiases where the target is coarser."""

    def matrix(old: Axis, new: Axis) -> sparse.csr_array:
        positions = (new.first + new.step * np.arange(new.count) - old.first) / old.step
        return axis_matrix(old.count, positions.round(9), kernel, max(1, round(new.step / old.step, 9)))

    return SeparableMap(matrix(source[0], target[0]), matrix(source[1], target[1]))


def enlarge(plane: Array, scale: int, kernel: Kernel = LANCZOS) -> Array:
    """Interpolate a plane to `scale` times its size."""
    rows, columns = plane.shape
    larger = centred_grid((rows * scale, columns * scale))
    return resampling(centred_grid((rows, columns)), larger, kernel).forward(plane)


def resize(plane: Array, shape: Shape) -> Array:
    """Resample a plane by Lanczos, unless it has this shape already."""
    if plane.shape == shape:
        return plane
    return resampling(centred_grid(plane_shape(plane)), centred_grid(shape)).forward(plane)
