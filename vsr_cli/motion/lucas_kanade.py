"""A cheap refinement of a frame's flow against a blurred high-resolution estimate."""

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_float, plane_shape
from vsr_cli.compiled import kernel
from vsr_cli.motion.light import LIGHT_REACH
from vsr_cli.operators.filters import smooth, trend
from vsr_cli.operators.splat import locate_row, row_buffers

_CELL = 2  # input pixels that share one estimate of the step
_NEAR, _FAR, _FAR_SHARE = 1.0, 3.0, 0.3  # Gaussian windows, in cells; the far one speaks where the near is flat
_DAMPING, _DAMPING_SHARE = 2, 0.05
_LARGEST_STEP = np.float32(0.75)


@kernel
def _compare(
    frame: Array, flow: Array, flat: Array, shape: Shape, scale: int, out: Array, room: tuple[Array, AnyArray, Array]
) -> None:
    """Sample a plane bilinearly along the flow. `out` gets the residual and the two slopes, which are zero outside."""
    (taps, corners, shares), size, stride, one = room, np.float32(scale), np.uintp(shape[1]), np.uintp(1)
    a, b, c, d, rights, downs, insides = taps[0], taps[1], taps[2], taps[3], shares[0], shares[1], shares[2]
    for row in range(len(frame)):
        locate_row(flow, row, scale, shape, corners, shares)
        for i in range(len(a)):  # apart from the arithmetic, which can then be vectorised
            upper, lower = np.uintp(corners[i]), np.uintp(corners[i]) + stride
            a[i], b[i], c[i], d[i] = flat[upper], flat[upper + one], flat[lower], flat[lower + one]
        line, errors, across, down = frame[row], out[0, row], out[1, row], out[2, row]
        for i in range(len(a)):
            top = a[i] + rights[i] * (b[i] - a[i])
            rise = c[i] + rights[i] * (d[i] - c[i]) - top
            errors[i], down[i] = insides[i] * (line[i] - top - downs[i] * rise), insides[i] * size * rise
        for i in range(len(a)):
            across[i] = insides[i] * size * (b[i] - a[i] + downs[i] * (d[i] - c[i] - b[i] + a[i]))


@kernel
def _normal_equations(residual: Array, slopes: Array, tolerance: np.float32, out: Array, terms: Array) -> None:
    for row in range(len(residual)):
        errors, across, down = residual[row], slopes[0, row], slopes[1, row]
        xx, xy, yy, xe, ye = terms[0], terms[1], terms[2], terms[3], terms[4]
        for i in range(len(errors)):
            x, y, error = across[i], down[i], errors[i]
            weight = np.float32(1) / (tolerance + error * error + np.float32(0.02) * (x * x + y * y))
            xx[i], xy[i], yy[i] = weight * x * x, weight * x * y, weight * y * y
            xe[i], ye[i] = weight * x * error, weight * y * error
        for term in range(5):
            cells, line = out[term, row // _CELL], terms[term]
            for i in range(len(cells)):
                cells[i] += line[2 * i] + line[2 * i + 1]


@kernel
def _take_step(flow: Array, step: Array, slope: Array, residual: Array, out: Array) -> None:
    for i in range(len(flow)):
        out[i] = flow[i] + step[i]
        residual[i] -= slope[i] * step[i]


def match(frame: Array, flow: Array, blurred: Array, scale: int, noise: float) -> tuple[Array, Array]:
    """Take one robust Lucas-Kanade step. Return the flow, and the frame's residual there, less any change of light."""
    rows, columns = plane_shape(frame)
    compared = np.empty((3, rows, columns), np.float32)
    if min(blurred.shape) > 1:
        room = np.empty((4, columns), np.float32), *row_buffers(columns)
        _compare(frame, flow, blurred.ravel(), plane_shape(blurred), scale, compared, room)
    else:
        compared[:] = 0
    residual, slopes = compared[0], compared[1:]
    residual -= trend(residual, LIGHT_REACH)
    terms = np.zeros((5, -(-rows // _CELL), -(-columns // _CELL)), np.float32)
    _normal_equations(residual, slopes, np.float32(4 + 2 * noise**2), terms, np.zeros((5, columns + 1), np.float32))
    xx, xy, yy, xe, ye = (smooth(term, _NEAR) + np.float32(_FAR_SHARE) * smooth(term, _FAR) for term in terms)
    damping = np.float32(_DAMPING_SHARE) * (xx + yy) + np.float32(_DAMPING)
    xx, yy, refined = xx + damping, yy + damping, np.empty_like(flow)
    determinant = xx * yy - xy * xy
    for axis, pull in enumerate((yy * xe - xy * ye, xx * ye - xy * xe)):
        step = as_float(cv2.resize(np.clip(pull / determinant, -_LARGEST_STEP, _LARGEST_STEP), (columns, rows)))
        _take_step(
            flow[axis].ravel(), step.ravel(), slopes[axis].ravel(), residual.reshape(-1), refined[axis].reshape(-1)
        )
    return refined, residual
