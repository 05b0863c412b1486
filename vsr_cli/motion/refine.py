"""Refine a flow against a high-resolution estimate, which aliasing does not bias as it does a second input frame."""

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.compiled import kernel
from vsr_cli.motion.flow import resize_flow
from vsr_cli.motion.light import LIGHT_REACH
from vsr_cli.operators.differences import Gradient
from vsr_cli.operators.filters import smooth, trend
from vsr_cli.operators.linear import LinearOperator
from vsr_cli.operators.warp import Warp

_MOTION_KNEE = 0.005  # pixels a pixel; smaller changes of motion are smoothed as by a quadratic
_SWEEPS = 10
_OVER_RELAXATION = 1.8
_LARGEST_STEP = 1.0  # input pixels; the linearisation holds no further


@kernel
def _relax(tensor: Array, pull: Array, stiffness: Array, flow: Array, sweeps: int) -> None:
    """Solve (tensor + G* stiffness G) flow = pull by red-black over-relaxation, in place."""
    rows, columns = stiffness.shape
    u, v = flow[0], flow[1]
    omega, tiny = np.float32(_OVER_RELAXATION), np.float32(1e-6)
    for half_sweep in range(2 * sweeps):
        for y in range(rows):
            up, down = max(y - 1, 0), min(y + 1, rows - 1)
            for x in range((y + half_sweep) % 2, columns, 2):
                left, right = max(x - 1, 0), min(x + 1, columns - 1)
                here, west, north = stiffness[y, x], stiffness[y, left], stiffness[up, x]
                total = here + here + west + north + tiny
                pull_u = pull[0, y, x] + here * (u[y, right] + u[down, x]) + west * u[y, left] + north * u[up, x]
                pull_v = pull[1, y, x] + here * (v[y, right] + v[down, x]) + west * v[y, left] + north * v[up, x]
                xx, xy, yy = tensor[0, y, x] + total, tensor[1, y, x], tensor[2, y, x] + total
                inverse = np.float32(1) / (xx * yy - xy * xy)
                u[y, x] += omega * ((yy * pull_u - xy * pull_v) * inverse - u[y, x])
                v[y, x] += omega * ((xx * pull_v - xy * pull_u) * inverse - v[y, x])


def smoothed_step(flow: Array, tensor: Array, pull: Array, smoothness: float | Array) -> Array:
    """Return flow + s for the step s that lowers  s* tensor s / 2 - pull . s + smoothness TV(flow + s).

    `tensor` holds xx, xy and yy. The total variation is taken as the quadratic that touches it at `flow`.
    """
    xx, xy, yy = tensor
    right_side = as_float([pull[0] + xx * flow[0] + xy * flow[1], pull[1] + xy * flow[0] + yy * flow[1]])
    stiffness = smoothness / np.sqrt((Gradient().forward(flow) ** 2).sum(axis=(0, 1)) + _MOTION_KNEE**2)
    _relax(tensor, right_side, as_float(stiffness), moved := flow.copy(), _SWEEPS)
    return moved


def refine_flow(
    flow: Array, observed: Array, next_estimate: Array, sampling: LinearOperator, smoothness: float
) -> Array:
    """Take one Gauss-Newton step on |observed - H P(next_estimate, flow)|_1 + TV(flow), weighted by `smoothness`.

    The flow is on the grid of `observed`; `sampling` is H.
    """
    scale = next_estimate.shape[0] // observed.shape[0]
    warp = Warp(resize_flow(flow, plane_shape(next_estimate)))
    moved = warp.forward(next_estimate)
    residual = observed - sampling.forward(moved)
    residual -= trend(residual, LIGHT_REACH)
    across, down = (
        sampling.forward(
            as_float(cv2.Sobel(moved, -1, dx, 1 - dx, ksize=1, scale=scale / 2, borderType=cv2.BORDER_REFLECT))
        )
        for dx in (1, 0)
    )
    trust = warp.inside[scale // 2 :: scale, scale // 2 :: scale] / np.sqrt(smooth(residual**2, 1) + 1)
    xx, xy, yy, pull_x, pull_y = (
        smooth(as_float(trust * a * b), 1)
        for a, b in ((across, across), (across, down), (down, down), (across, residual), (down, residual))
    )
    refined = smoothed_step(flow, as_float([xx, xy, yy]), as_float([pull_x, pull_y]), smoothness)
    return as_float(flow + np.clip(refined - flow, -_LARGEST_STEP, _LARGEST_STEP))
