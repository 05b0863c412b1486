"""A cheap refinement of a frame's flow against a blurred high-resolution estimate, by the Lucas-Kanade method."""

import math

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_float, get_plane_shape
from vsr_cli.compiled import kernel
from vsr_cli.motion.light import LIGHT_REACH
from vsr_cli.operators.filters import estimate_trend, smooth
from vsr_cli.operators.splat import allocate_row_buffers, locate_row

_CELL = 2  # input pixels that share one estimate of the step
_TERMS = 5  # of the normal equations: xx, xy, yy, x * error and y * error
# Gaussian windows, in cells. The far one decides where the picture in the near one is flat.
_NEAR_SIGMA = 1.0
_FAR_SIGMA = 3.0
_FAR_SHARE = 0.3
_DAMPING = 2
_DAMPING_SHARE = 0.05
_TOLERATED_SQUARED_ERROR = 4  # with no noise
_TOLERATED_SLOPE_SHARE = 0.02  # of the squared slope, which is tolerated as squared error
_LARGEST_STEP = np.float32(0.75)


@kernel
def _sample_residual_and_slopes(
    frame: Array, flow: Array, flat: Array, shape: Shape, scale: int, out: Array, buffers: tuple[Array, AnyArray, Array]
) -> None:
    """Sample a flattened plane of `shape` bilinearly along the flow, and compare it with the frame.

    `out` gets the residual and the plane's two slopes, which are zero outside.
    """
    taps, corners, shares = buffers
    zoom = np.float32(scale)
    stride = np.uintp(shape[1])
    one = np.uintp(1)
    top_left = taps[0]
    top_right = taps[1]
    bottom_left = taps[2]
    bottom_right = taps[3]
    rights = shares[0]
    downs = shares[1]
    insides = shares[2]  # 1 or 0; multiplying by it keeps branches out of the vector loops
    for row in range(len(frame)):
        locate_row(flow, row, scale, shape, corners, shares)
        for i in range(len(top_left)):  # apart from the arithmetic, which can then be vectorised
            upper = np.uintp(corners[i])
            lower = upper + stride
            top_left[i] = flat[upper]
            top_right[i] = flat[upper + one]
            bottom_left[i] = flat[lower]
            bottom_right[i] = flat[lower + one]
        line = frame[row]
        errors = out[0, row]
        slopes_x = out[1, row]
        slopes_y = out[2, row]
        for i in range(len(top_left)):
            top = top_left[i] + rights[i] * (top_right[i] - top_left[i])
            rise = bottom_left[i] + rights[i] * (bottom_right[i] - bottom_left[i]) - top
            error = insides[i] * (line[i] - top - downs[i] * rise)
            slope_y = insides[i] * zoom * rise
            errors[i] = error
            slopes_y[i] = slope_y
        for i in range(len(top_left)):
            gain = insides[i] * zoom
            top_slope = top_right[i] - top_left[i]
            twist = bottom_right[i] - bottom_left[i] - top_right[i] + top_left[i]
            slopes_x[i] = gain * (top_slope + downs[i] * twist)


@kernel
def _add_normal_equations(residual: Array, slopes: Array, tolerance: np.float32, out: Array, row_terms: Array) -> None:
    """Add each pixel's robustly weighted terms of the normal equations to its cell in `out`."""
    for row in range(len(residual)):
        errors = residual[row]
        slopes_x = slopes[0, row]
        slopes_y = slopes[1, row]
        xx = row_terms[0]
        xy = row_terms[1]
        yy = row_terms[2]
        x_error = row_terms[3]
        y_error = row_terms[4]
        for i in range(len(errors)):
            x = slopes_x[i]
            y = slopes_y[i]
            error = errors[i]
            weight = np.float32(1) / (tolerance + error * error + np.float32(_TOLERATED_SLOPE_SHARE) * (x * x + y * y))
            xx[i] = weight * x * x
            xy[i] = weight * x * y
            yy[i] = weight * y * y
            x_error[i] = weight * x * error
            y_error[i] = weight * y * error
        for term in range(_TERMS):
            cells = out[term, row // _CELL]
            line = row_terms[term]
            for i in range(len(cells)):
                cells[i] += line[2 * i] + line[2 * i + 1]


@kernel
def _take_step(flow: Array, step: Array, slope: Array, residual: Array, out: Array) -> None:
    """Write one component of the flow plus its step to `out`, and update the residual to first order."""
    for i in range(len(flow)):
        out[i] = flow[i] + step[i]
        residual[i] -= slope[i] * step[i]


def _linearise(frame: Array, flow: Array, blurred: Array, scale: int) -> tuple[Array, Array]:
    """Return the frame's residual against the estimate along the flow, and the estimate's two slopes there."""
    rows, columns = get_plane_shape(frame)
    out = np.empty((3, rows, columns), np.float32)
    if min(blurred.shape) > 1:
        buffers = (np.empty((4, columns), np.float32), *allocate_row_buffers(columns))
        _sample_residual_and_slopes(frame, flow, blurred.ravel(), get_plane_shape(blurred), scale, out, buffers)
    else:
        out[:] = 0
    return out[0], out[1:]


def _pool_cells(term: Array) -> Array:
    """Average one term of the normal equations over each cell's near and far surroundings."""
    return smooth(term, _NEAR_SIGMA) + np.float32(_FAR_SHARE) * smooth(term, _FAR_SIGMA)


def _solve_steps(residual: Array, slopes: Array, noise: float) -> tuple[Array, Array]:
    """Solve the damped normal equations, and return each cell's step across and down."""
    rows, columns = get_plane_shape(residual)
    terms = np.zeros((_TERMS, math.ceil(rows / _CELL), math.ceil(columns / _CELL)), np.float32)
    row_terms = np.zeros((_TERMS, columns + 1), np.float32)  # a column of zeros completes the last cell
    tolerance = np.float32(_TOLERATED_SQUARED_ERROR + 2 * noise**2)
    _add_normal_equations(residual, slopes, tolerance, terms, row_terms)
    xx, xy, yy, x_error, y_error = map(_pool_cells, terms)
    damping = np.float32(_DAMPING_SHARE) * (xx + yy) + np.float32(_DAMPING)
    xx = xx + damping
    yy = yy + damping
    determinant = xx * yy - xy * xy
    step_x = (yy * x_error - xy * y_error) / determinant
    step_y = (xx * y_error - xy * x_error) / determinant
    return as_float(step_x), as_float(step_y)


def match(frame: Array, flow: Array, blurred: Array, scale: int, noise: float) -> tuple[Array, Array]:
    """Refine a frame's flow towards a blurred high-resolution estimate, by one robust Lucas-Kanade step.

    Return the new flow, and the frame's residual along it, less any change of light.
    """
    rows, columns = get_plane_shape(frame)
    residual, slopes = _linearise(frame, flow, blurred, scale)
    residual -= estimate_trend(residual, LIGHT_REACH)
    refined = np.empty_like(flow)
    for axis, cell_steps in enumerate(_solve_steps(residual, slopes, noise)):
        step = as_float(cv2.resize(np.clip(cell_steps, -_LARGEST_STEP, _LARGEST_STEP), (columns, rows)))
        _take_step(
            flow[axis].ravel(), step.ravel(), slopes[axis].ravel(), residual.reshape(-1), refined[axis].reshape(-1)
        )
    return refined, residual
