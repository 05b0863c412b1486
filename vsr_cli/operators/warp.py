"""Warping by cubic spline interpolation: (P x)(p) = x(p + flow(p))."""

import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_float, get_plane_shape
from vsr_cli.compiled import kernel
from vsr_cli.operators.filters import convolve
from vsr_cli.operators.spline_taps import gather_taps, scatter_taps

_PAD = 2  # pixels by which the taps reach past a border
_PHASE_BITS = 9
_PHASES = 1 << _PHASE_BITS  # positions are rounded to this many steps a pixel, so that the weights fit the cache
_SPLINE_BASIS = np.array([[-1, 3, -3, 1], [3, -6, 3, 0], [-3, 0, 3, 0], [1, 4, 1, 0]]) / 6
_WEIGHTS_BY_PHASE = as_float(np.vander(np.arange(_PHASES) / _PHASES, 4) @ _SPLINE_BASIS)
# The inverse of the B-spline's [1 4 1] / 6 decays as (sqrt(3) - 2)^|k|; eleven taps leave 0.1% of it out.
_DECAY = (np.sqrt(3) - 2) ** np.arange(6)
_PREFILTER = as_float(np.r_[_DECAY[:0:-1], _DECAY] / (2 * _DECAY.sum() - 1))
_SCATTER_STEP = 5  # pixels; their taps do not overlap
_DERIVATIVE_SPAN = 1 / 16  # pixels


def _replicate_border(padded: Array) -> None:
    """Fill a plane's padding with copies of its outermost pixels."""
    for view in (padded, padded.T):
        view[:_PAD] = view[_PAD]
        view[-_PAD:] = view[-_PAD - 1]


def _fold_border(padded: Array) -> None:
    """Add a plane's padding to its outermost pixels: the adjoint of `_replicate_border`."""
    for view in (padded, padded.T):
        view[_PAD] += view[:_PAD].sum(axis=0)
        view[-_PAD - 1] += view[-_PAD:].sum(axis=0)


@kernel
def _locate_samples(
    flow: Array, rows: int, columns: int, corners: AnyArray, phases: AnyArray, inside: AnyArray
) -> None:
    """Find where each pixel samples a source of `rows` by `columns`.

    `corners` gets the flat index of the top-left tap in the padded source, `phases` the fractions of a pixel across
    and down, and `inside` whether the position is within the source.
    """
    half_pixel = _PHASES // 2
    reach = np.float32(rows + columns + corners.shape[0] + corners.shape[1])
    for row in range(corners.shape[0]):
        for column in range(corners.shape[1]):
            u = flow[0, row, column]
            v = flow[1, row, column]
            # Written so that NaN, too, ends on a valid tap.
            u = min(u, reach) if u > -reach else -reach
            v = min(v, reach) if v > -reach else -reach
            unclamped_x = column * _PHASES + int(np.rint(u * np.float32(_PHASES)))
            unclamped_y = row * _PHASES + int(np.rint(v * np.float32(_PHASES)))
            x = min(max(unclamped_x, -half_pixel), columns * _PHASES - half_pixel)
            y = min(max(unclamped_y, -half_pixel), rows * _PHASES - half_pixel)
            inside[row, column] = (x == unclamped_x) & (y == unclamped_y)
            top = (y >> _PHASE_BITS) + _PAD - 1
            left = (x >> _PHASE_BITS) + _PAD - 1
            corners[row, column] = top * (columns + 2 * _PAD) + left
            phases[0, row, column] = x & (_PHASES - 1)
            phases[1, row, column] = y & (_PHASES - 1)


@kernel
def _gather(padded: Array, corners: AnyArray, phases: AnyArray, table: Array, out: Array) -> None:
    """Interpolate each pixel of `out` from a padded plane of spline coefficients."""
    for row in range(out.shape[0]):
        corner = corners[row]
        across = phases[0, row]
        down = phases[1, row]
        line = out[row]
        for i in range(len(line)):
            line[i] = gather_taps(padded, corner[i], padded.shape[1], table, across[i], down[i])


@kernel
def _scatter(values: Array, corners: AnyArray, phases: AnyArray, table: Array, padded: Array) -> None:
    """Add each value to its taps in a padded plane: the adjoint of `_gather`."""
    for row in range(values.shape[0]):
        corner = corners[row]
        across = phases[0, row]
        down = phases[1, row]
        line = values[row]
        # Neighbours' taps overlap, and a load that overlaps a recent store stalls: visit pixels that lie apart.
        for first in range(_SCATTER_STEP):
            count = (len(line) - first + _SCATTER_STEP - 1) // _SCATTER_STEP
            for step in range(count):
                i = np.uintp(first + _SCATTER_STEP * step)
                scatter_taps(padded, corner[i], padded.shape[1], table, across[i], down[i], line[i])


def _require_shape(plane: Array, shape: Shape) -> None:
    """Refuse a plane of another shape, with which the kernels would read out of bounds."""
    if plane.shape != shape:
        raise ValueError(f"a warp of shape {shape} was given a plane of shape {plane.shape}")


class Warp:
    """The operator that samples a plane along a flow, by cubic spline interpolation.

    The flow is shaped (2, rows, columns), x first. The plane has the flow's shape, unless `source` gives another.
    Positions past the border stop at it, and `inside` is False for them.
    """

    def __init__(self, flow: Array, source: Shape | None = None) -> None:
        shape = get_plane_shape(flow)
        self._source_shape = source or shape
        rows, columns = self._source_shape
        self._padded_shape = (rows + 2 * _PAD, columns + 2 * _PAD)
        self._corners = np.empty(shape, np.int32)
        self._phases = np.empty((2, *shape), np.uint16)
        self.inside = np.empty(shape, np.bool_)
        _locate_samples(as_float(flow), rows, columns, self._corners, self._phases, self.inside)

    def forward(self, plane: Array) -> Array:
        """Return the warped plane."""
        _require_shape(plane, self._source_shape)
        out = np.empty(self._corners.shape, np.float32)
        padded = np.empty(self._padded_shape, np.float32)
        convolve(as_float(plane), _PREFILTER, out=padded[_PAD:-_PAD, _PAD:-_PAD])  # to B-spline coefficients
        _replicate_border(padded)
        _gather(padded, self._corners, self._phases, _WEIGHTS_BY_PHASE, out)
        return out

    def adjoint(self, plane: Array) -> Array:
        """Spread each pixel back onto the source pixels that `forward` takes it from."""
        _require_shape(plane, get_plane_shape(self._corners))
        padded = np.zeros(self._padded_shape, np.float32)
        _scatter(as_float(plane), self._corners, self._phases, _WEIGHTS_BY_PHASE, padded)
        _fold_border(padded)
        return convolve(padded[_PAD:-_PAD, _PAD:-_PAD], _PREFILTER)


def flow_derivative(plane: Array, flow: Array) -> Array:
    """Return the derivative of the warped plane with respect to each component of the flow.

    It is a central difference over a sixteenth of a pixel: on a cubic spline its error is about 0.1%.
    """
    half_steps = np.eye(2, dtype=np.float32)[:, :, None, None] * (_DERIVATIVE_SPAN / 2)
    derivatives = np.empty(flow.shape, np.float32)
    for axis, half_step in enumerate(half_steps):
        derivatives[axis] = Warp(flow + half_step).forward(plane)
        derivatives[axis] -= Warp(flow - half_step).forward(plane)
    derivatives /= _DERIVATIVE_SPAN
    return derivatives
