"""Minimise  sum_k |D B F_k U* a - g_k|^2 / 2 + lambda |a|_1  for each frame, where U is a curvelet tight frame."""

from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.camera.model import Camera
from vsr_cli.methods.curvelet.parameters import CurveletParameters
from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.samples import DataTerm, Neighbourhood
from vsr_cli.methods.weights import hedged, threshold_gain
from vsr_cli.operators.curvelet import Curvelets, curvelets_for
from vsr_cli.operators.differences import Gradient
from vsr_cli.operators.separable import enlarge
from vsr_cli.parallel import parallel_map
from vsr_cli.solvers.conjugate_gradient import conjugate_gradient
from vsr_cli.solvers.forward_backward import Schedule, forward_backward, operator_norm
from vsr_cli.solvers.proximal import soft_threshold

_SPARSITY_WEIGHT = 0.05
_DAMPING = 0.005  # keeps the least-squares fit smooth where the samples say nothing
_LEAST_SQUARES_STEPS = 16


def least_squares(data: DataTerm, start: Array, camera: Camera) -> Array:
    damping = np.float32(_DAMPING * threshold_gain(camera) * min(2 / camera.scale, 1) ** 2)

    def multiply(planes: Array, out: Array) -> None:
        out[0] = data.multiply(planes[0]) + damping * Gradient().adjoint(Gradient().forward(planes[0]))

    fit = start[None].copy()
    conjugate_gradient(multiply, data.right_side[None], fit, _LEAST_SQUARES_STEPS)
    return as_float(fit[0])


def sparse_iterates(
    data: DataTerm, start: Array, frame: Curvelets, camera: Camera, parameters: CurveletParameters
) -> Iterator[Array]:
    """Yield the coefficients after each forward-backward step."""

    def gradient(coefficients: Array) -> Array:
        return frame.forward(data.multiply(frame.adjoint(coefficients)) - data.right_side)

    def shrink_details(coefficients: Array, threshold: float) -> Array:
        details = coefficients[frame.coarse_count :].view(np.complex64)
        details[:] = soft_threshold(details, threshold)
        return coefficients

    # The frame is tight, so the data term's norm is the whole operator's.
    step = parameters.step / operator_norm(data.multiply, np.ones_like(start))
    weight = _SPARSITY_WEIGHT * parameters.sparsity_weight * threshold_gain(camera) * 2 / camera.scale
    halvings = min(parameters.halvings, parameters.iterations // 2)
    schedule = Schedule(weight, halvings, max(parameters.iterations // (3 * halvings + 1), 1), parameters.tolerance)
    steps = forward_backward(gradient, shrink_details, frame.mirrored(start), step, schedule, parameters.acceleration)
    return islice(steps, parameters.iterations)


def solve(window: Window, parameters: CurveletParameters) -> Reconstruction:
    camera, neighbourhood, flows = window.camera, Neighbourhood(window), window.flows.copy()
    rows, columns = plane_shape(window.frames)
    frame = curvelets_for((rows * camera.scale, columns * camera.scale), parameters.scales)

    def solve_frame(t: int) -> Array:
        neighbours = neighbourhood.around(t, parameters.radius)
        estimate = interpolated = enlarge(window.frames[t], camera.scale)
        for _ in range(parameters.motion_rounds):
            neighbours = [other.refined(estimate, camera, parameters.motion_smoothness) for other in neighbours]
            data = DataTerm(window.frames[t], neighbours, estimate, camera)
            estimate = least_squares(data, estimate, camera)
        if neighbours and t:
            flows[t - 1] = neighbours[0].flow
        solved = frame.adjoint(deque(sparse_iterates(data, estimate, frame, camera, parameters), maxlen=1).pop())
        return solved if neighbours else hedged(solved, interpolated, camera)

    return Reconstruction(as_float(parallel_map(solve_frame, range(len(window.frames)))), flows)
