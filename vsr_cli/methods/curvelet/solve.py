"""Minimise  sum_k |D B F_k U* a - g_k|^2 / 2 + |lambda a|_1  for each frame, where U is a curvelet tight frame."""

from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float, plane_shape
from vsr_cli.camera.model import Camera
from vsr_cli.methods.curvelet.parameters import CurveletParameters
from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.restraint import restrained
from vsr_cli.methods.samples import DataTerm, Neighbourhood
from vsr_cli.methods.weights import hedged, threshold_gain
from vsr_cli.operators.curvelet import curvelets_for
from vsr_cli.operators.differences import Gradient
from vsr_cli.operators.filters import smooth
from vsr_cli.operators.separable import enlarge
from vsr_cli.parallel import parallel_map
from vsr_cli.solvers.conjugate_gradient import conjugate_gradient
from vsr_cli.solvers.forward_backward import Schedule, forward_backward, operator_norm
from vsr_cli.solvers.proximal import soft_threshold
from vsr_cli.solvers.vectors import dot

_SPARSITY_WEIGHT, _MODEL_VARIANCE = 0.35, 1
_LEAST_SIZE, _USUAL_SIZE = 0.2, 1.5  # of a coefficient, in deviations of the noise
_NEIGHBOURHOOD, _LONGEST_STAGE = 2, 4
_DAMPING = 0.005  # keeps the least-squares fit smooth where the samples say nothing
_LEAST_SQUARES_STEPS = 16


def least_squares(data: DataTerm, start: Array, camera: Camera) -> Array:
    damping = np.float32(_DAMPING * threshold_gain(camera) * min(2 / camera.scale, 1) ** 2)

    def multiply(planes: Array, out: Array) -> None:
        out[0] = data.multiply(planes[0]) + damping * Gradient().adjoint(Gradient().forward(planes[0]))

    fit = start[None].copy()
    conjugate_gradient(multiply, data.right_side[None], fit, _LEAST_SQUARES_STEPS)
    return as_float(fit[0])


class SparseProblem:
    """One frame's cost in its curvelet coefficients.

    A coefficient's weight is that of a Laplace prior as wide as its neighbours in the `start`: the noise's variance
    over their mean size. So texture is spared, and noise is not.
    """

    def __init__(self, data: DataTerm, start: Array, camera: Camera, parameters: CurveletParameters) -> None:
        self._data, self._parameters = data, parameters
        self.frame = curvelets_for(plane_shape(start), parameters.scales)
        self.start, variance = self.frame.mirrored(start), camera.noise**2 + _MODEL_VARIANCE
        sizes = np.abs(self.start.view(np.complex64))
        for wedge in (wedge for band in self.frame.bands(sizes) for wedge in band):
            wedge[:] = smooth(wedge, _NEIGHBOURHOOD) if parameters.adaptive else _USUAL_SIZE * variance**0.5
        sizes = sizes[self.frame.coarse_count // 2 :] + np.float32(_LEAST_SIZE * variance**0.5)
        self._weights = as_float(_SPARSITY_WEIGHT * parameters.sparsity_weight * variance / sizes)
        # The frame is tight, so the data term's norm is the whole operator's.
        self._step = parameters.step / operator_norm(data.multiply, np.ones_like(start))

    def _details(self, coefficients: Array) -> AnyArray:
        return coefficients[self.frame.coarse_count :].view(np.complex64)

    def cost(self, coefficients: Array) -> float:
        """Return the cost, less a constant."""
        plane = self.frame.adjoint(coefficients)
        fit = dot(plane, self._data.multiply(plane) / 2 - self._data.right_side)
        return fit + dot(self._weights, np.abs(self._details(coefficients)))

    def gradient(self, coefficients: Array) -> Array:
        return self.frame.forward(self._data.multiply(self.frame.adjoint(coefficients)) - self._data.right_side)

    def _shrink(self, coefficients: Array, step: float) -> Array:
        details = self._details(coefficients)
        details[:] = soft_threshold(details, self._weights * np.float32(step))
        return coefficients

    def iterates(self) -> Iterator[Array]:
        """Yield the coefficients after each step. A stage has two steps at least, and the last has twice as many."""
        count, parameters = self._parameters.iterations, self._parameters
        halvings = max(min(parameters.halvings, count // 2 - 2), 0)
        schedule = Schedule(1, halvings, min(count // (halvings + 2), _LONGEST_STAGE), parameters.tolerance)
        steps = forward_backward(self.gradient, self._shrink, self.start, self._step, schedule, parameters.acceleration)
        return islice(steps, count)


def solve(window: Window, parameters: CurveletParameters) -> Reconstruction:
    camera, neighbourhood, flows = window.camera, Neighbourhood(window), window.flows.copy()

    def solve_frame(t: int) -> Array:
        neighbours = neighbourhood.around(t, parameters.radius)
        estimate = interpolated = enlarge(window.frames[t], camera.scale)
        for _ in range(parameters.motion_rounds):
            neighbours = [other.refined(estimate, camera, parameters.motion_smoothness) for other in neighbours]
            data = DataTerm(window.frames[t], neighbours, estimate, camera)
            estimate = least_squares(data, estimate, camera)
        if neighbours and t:
            flows[t - 1] = neighbours[0].flow
        if parameters.iterations:
            problem = SparseProblem(data, estimate, camera, parameters)
            estimate = problem.frame.adjoint(deque(problem.iterates(), maxlen=1).pop())
        return restrained(estimate if neighbours else hedged(estimate, interpolated, camera), window, t)

    return Reconstruction(as_float(parallel_map(solve_frame, range(len(window.frames)))), flows)
