"""Refine a flow against a high-resolution estimate, which aliasing does not bias as it does a second input frame."""

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float, get_plane_shape
from vsr_cli.compiled import kernel
from vsr_cli.motion.flow import resize_flow
from vsr_cli.motion.light import LIGHT_REACH
from vsr_cli.operators.differences import Gradient
from vsr_cli.operators.filters import estimate_trend, smooth
from vsr_cli.operators.linear import LinearOperator
from vsr_cli.operators.warp import Warp

_MOTION_KNEE = 0.005  # pixels a pixel; smaller changes of motion are smoothed as by a quadratic
_SWEEPS = 10
_OVER_RELAXATION = 1.8
_LARGEST_STEP = 1.0  # input pixels; the linearisation holds no further


@kernel
def _solve_by_relaxation(tensor: Array, right_side: Array, stiffness: Array, flow: Array, sweeps: int) -> None:
    """Solve (tensor + G* stiffness G) flow = right_side by red-black over-relaxation, in place."""
    rows, columns = stiffness.shape
    u = flow[0]
    v = flow[1]
    omega = np.float32(_OVER_RELAXATION)
    tiny = np.float32(1e-6)
    for half_sweep in range(2 * sweeps):
        for y in range(rows):
            up = max(y - 1, 0)
            down = min(y + 1, rows - 1)
            for x in range((y + half_sweep) % 2, columns, 2):
                left = max(x - 1, 0)
                right = min(x + 1, columns - 1)
                here = stiffness[y, x]
                west = stiffness[y, left]
                north = stiffness[up, x]
                total = here + here + west + north + tiny
                pull_u = right_side[0, y, x] + here * (u[y, right] + u[down, x]) + west * u[y, left] + north * u[up, x]
                pull_v = right_side[1, y, x] + here * (v[y, right] + v[down, x]) + west * v[y, left] + north * v[up, x]
                xx = tensor[0, y, x] + total
                xy = tensor[1, y, x]
                yy = tensor[2, y, x] + total
                inverse = np.float32(1) / (xx * yy - xy * xy)
                u[y, x] += omega * ((yy * pull_u - xy * pull_v) * inverse - u[y, x])
                v[y, x] += omega * ((xx * pull_v - xy * pull_u) * inverse - v[y, x])


def take_smoothed_step(flow: Array, tensor: Array, pull: Array, smoothness: float | Array) -> Array:
    """Move a flow by one step that fits a linearised data term and keeps the flow smooth. Return the new flow.

    The step s lowers  s* tensor s / 2 - pull . s + smoothness TV(flow + s).  `tensor` holds xx, xy and yy.
    The total variation is taken as the quadratic that touches it at `flow`.
    """
    xx, xy, yy = tensor
    u, v = flow
    right_side = as_float([pull[0] + xx * u + xy * v, pull[1] + xy * u + yy * v])
    stiffness = smoothness / np.sqrt((Gradient().forward(flow) ** 2).sum(axis=(0, 1)) + _MOTION_KNEE**2)
    moved = flow.copy()
    _solve_by_relaxation(tensor, right_side, as_float(stiffness), moved, _SWEEPS)
    return moved


def _differentiate(plane: Array, scale: int, dx: int, dy: int) -> Array:
    """Return a high-resolution plane's central difference along one axis, per input pixel."""
    return as_float(cv2.Sobel(plane, -1, dx, dy, ksize=1, scale=scale / 2, borderType=cv2.BORDER_REFLECT))


def refine_flow(
    flow: Array, observed: Array, next_estimate: Array, sampling: LinearOperator, smoothness: float
) -> Array:
    """Refine the flow from an observed frame to the next frame's high-resolution estimate, by one Gauss-Newton step.

    The cost is |observed - H P(next_estimate, flow)|_1 + smoothness TV(flow), where `sampling` is H.
    The flow is on the grid of `observed`.
    """
    scale = next_estimate.shape[0] // observed.shape[0]
    warp = Warp(resize_flow(flow, get_plane_shape(next_estimate)))
    warped = warp.forward(next_estimate)
    residual = observed - sampling.forward(warped)
    residual -= estimate_trend(residual, LIGHT_REACH)
    slope_x = sampling.forward(_differentiate(warped, scale, dx=1, dy=0))
    slope_y = sampling.forward(_differentiate(warped, scale, dx=0, dy=1))
    is_inside = warp.inside[scale // 2 :: scale, scale // 2 :: scale]
    trust = is_inside.astype(np.float32) / np.sqrt(smooth(residual**2, 1) + 1)

    def average_product(first: Array, second: Array) -> Array:
        """Return the local mean of a product, weighted by trust."""
        return smooth(as_float(trust * first * second), 1)

    tensor = as_float(
        [average_product(slope_x, slope_x), average_product(slope_x, slope_y), average_product(slope_y, slope_y)]
    )
    pull = as_float([average_product(slope_x, residual), average_product(slope_y, residual)])
    refined = take_smoothed_step(flow, tensor, pull, smoothness)
    return as_float(flow + np.clip(refined - flow, -_LARGEST_STEP, _LARGEST_STEP))
