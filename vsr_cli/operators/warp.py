"""Warping by cubic spline interpolation: (P x)(p) = x(p + flow(p))."""

import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_float, plane_shape
from vsr_cli.compiled import kernel
from vsr_cli.operators.filters import convolve
from vsr_cli.operators.spline_taps import gather_taps, scatter_taps

_PAD = 2
_PHASE_BITS = 9
_PHASES = 1 << _PHASE_BITS  # positions are rounded to this many steps a pixel, so that the weights fit the cache
_BASIS = np.array([[-1, 3, -3, 1], [3, -6, 3, 0], [-3, 0, 3, 0], [1, 4, 1, 0]]) / 6
_WEIGHTS = as_float(np.vander(np.arange(_PHASES) / _PHASES, 4) @ _BASIS)
# The inverse of the B-spline's [1 4 1] / 6 decays as (sqrt(3) - 2)^|k|; eleven taps leave 0.1% of it out.
_DECAY = (np.sqrt(3) - 2) ** np.arange(6)
_PREFILTER = as_float(np.r_[_DECAY[:0:-1], _DECAY] / (2 * _DECAY.sum() - 1))


def _replicate_border(padded: Array) -> None:
    for view in (padded, padded.T):
        view[:_PAD], view[-_PAD:] = view[_PAD], view[-_PAD - 1]


def _fold_border(padded: Array) -> None:
    """The adjoint of `_replicate_border`."""
    for view in (padded, padded.T):
        view[_PAD] += view[:_PAD].sum(axis=0)
        view[-_PAD - 1] += view[-_PAD:].sum(axis=0)


@kernel
def _locate(flow: Array, rows: int, columns: int, corners: AnyArray, phases: AnyArray, inside: AnyArray) -> None:
    half, reach = _PHASES // 2, np.float32(rows + columns + corners.shape[0] + corners.shape[1])
    for row in range(corners.shape[0]):
        for column in range(corners.shape[1]):
            u, v = flow[0, row, column], flow[1, row, column]
            # Written so that NaN, too, ends on a valid tap.
            u, v = min(u, reach) if u > -reach else -reach, min(v, reach) if v > -reach else -reach
            free_x = column * _PHASES + int(np.rint(u * np.float32(_PHASES)))
            free_y = row * _PHASES + int(np.rint(v * np.float32(_PHASES)))
            x = min(max(free_x, -half), columns * _PHASES - half)
            y = min(max(free_y, -half), rows * _PHASES - half)
            inside[row, column] = (x == free_x) & (y == free_y)
            corners[row, column] = (
                ((y >> _PHASE_BITS) + _PAD - 1) * (columns + 2 * _PAD) + (x >> _PHASE_BITS) + _PAD - 1
            )
            phases[0, row, column] = x & (_PHASES - 1)
            phases[1, row, column] = y & (_PHASES - 1)


@kernel
def _gather(padded: Array, corners: AnyArray, phases: AnyArray, table: Array, out: Array) -> None:
    for row in range(out.shape[0]):
        corner, across, down, line = corners[row], phases[0, row], phases[1, row], out[row]
        for i in range(len(line)):
            line[i] = gather_taps(padded, corner[i], padded.shape[1], table, across[i], down[i])


@kernel
def _scatter(values: Array, corners: AnyArray, phases: AnyArray, table: Array, padded: Array) -> None:
    for row in range(values.shape[0]):
        corner, across, down, line = corners[row], phases[0, row], phases[1, row], values[row]
        # Neighbours' taps overlap, and a load that overlaps a recent store stalls: visit every fifth pixel.
        for first in range(5):
            for step in range((len(line) - first + 4) // 5):
                i = np.uintp(first + 5 * step)
                scatter_taps(padded, corner[i], padded.shape[1], table, across[i], down[i], line[i])


def _check(plane: Array, shape: Shape) -> None:
    if plane.shape != shape:  # the kernels would read out of bounds
        raise ValueError(f"a warp of shape {shape} was given a plane of shape {plane.shape}")


class Warp:
    """Samples a plane along a flow shaped (2, rows, columns), x first. Positions past the border stop at it.

    The plane has the flow's shape, unless `source` gives another.
    """

    def __init__(self, flow: Array, source: Shape | None = None) -> None:
        shape = plane_shape(flow)
        self._source = source or shape
        self._padded = self._source[0] + 2 * _PAD, self._source[1] + 2 * _PAD
        self._corners = np.empty(shape, np.int32)
        self._phases = np.empty((2, *shape), np.uint16)
        self.inside = np.empty(shape, np.bool_)
        _locate(as_float(flow), *self._source, self._corners, self._phases, self.inside)

    def forward(self, plane: Array) -> Array:
        _check(plane, self._source)
        out, padded = np.empty(self._corners.shape, np.float32), np.empty(self._padded, np.float32)
        convolve(as_float(plane), _PREFILTER, padded[_PAD:-_PAD, _PAD:-_PAD])  # to B-spline coefficients
        _replicate_border(padded)
        _gather(padded, self._corners, self._phases, _WEIGHTS, out)
        return out

    def adjoint(self, plane: Array) -> Array:
        _check(plane, plane_shape(self._corners))
        padded = np.zeros(self._padded, np.float32)
        _scatter(as_float(plane), self._corners, self._phases, _WEIGHTS, padded)
        _fold_border(padded)
        return convolve(padded[_PAD:-_PAD, _PAD:-_PAD], _PREFILTER)


def flow_derivative(plane: Array, flow: Array) -> Array:
    """Return the derivative of `Warp(flow).forward(plane)` in each component of the flow.

    A central difference over a sixteenth of a pixel: on a cubic spline its error is about 0.1%.
    """
    steps = np.eye(2, dtype=np.float32)[:, :, None, None] / 32
    return as_float([(Warp(flow + step).forward(plane) - Warp(flow - step).forward(plane)) * 16 for step in steps])
