"""Fuse each frame with its neighbours, under the prior that its curvelet coefficients are sparse.

For each frame it minimises  sum_k |D B F_k U* a - g_k|^2 / 2 + |lambda a|_1,  where U is a curvelet tight frame.
"""

from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float, get_plane_shape
from vsr_cli.camera.model import Camera
from vsr_cli.methods.curvelet.parameters import CurveletParameters
from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.restraint import limit_artefact_sharpening
from vsr_cli.methods.samples import DataTerm, Neighbourhood
from vsr_cli.methods.weights import blend_with_interpolation, compute_threshold_gain
from vsr_cli.operators.curvelet import get_curvelets
from vsr_cli.operators.differences import Gradient
from vsr_cli.operators.filters import smooth
from vsr_cli.operators.separable import enlarge
from vsr_cli.parallel import parallel_map
from vsr_cli.solvers.conjugate_gradient import solve_by_conjugate_gradients
from vsr_cli.solvers.forward_backward import Schedule, estimate_operator_norm, forward_backward
from vsr_cli.solvers.proximal import soft_threshold
from vsr_cli.solvers.vectors import dot

_SPARSITY_WEIGHT = 0.35
_MODEL_VARIANCE = 1  # added to the noise's, since even clean footage departs from the camera model

# Magnitudes of a coefficient, in standard deviations of the noise.
_MIN_MAGNITUDE = 0.2
_TYPICAL_MAGNITUDE = 1.5

_POOLING_SIGMA = 2  # the Gaussian that averages the magnitudes of neighbouring coefficients
_MAX_STAGE_STEPS = 4  # between two halvings of the weight
_DAMPING = 0.005  # keeps the least-squares fit smooth where there are no samples
_LEAST_SQUARES_STEPS = 16


def fit_least_squares(data: DataTerm, start: Array, camera: Camera) -> Array:
    """Fit a high-resolution frame to its samples by least squares with slight smoothing, beginning at `start`."""
    scale_gain = min(2 / camera.scale, 1) ** 2
    damping = np.float32(_DAMPING * compute_threshold_gain(camera) * scale_gain)
    gradient = Gradient()

    def multiply(planes: Array, out: Array) -> None:
        """Multiply a stack of one plane by the matrix of the damped normal equations."""
        out[0] = data.multiply(planes[0]) + damping * gradient.adjoint(gradient.forward(planes[0]))

    fit = start[None].copy()
    solve_by_conjugate_gradients(multiply, data.right_side[None], fit, _LEAST_SQUARES_STEPS)
    return as_float(fit[0])


class SparseProblem:
    """The l1-regularised least-squares problem of one frame, with its curvelet coefficients as the unknowns.

    The attribute `frame` is the curvelet transform (a tight frame), and `start` holds the first coefficients.
    """

    def __init__(self, data: DataTerm, start: Array, camera: Camera, parameters: CurveletParameters) -> None:
        self._data = data
        self._parameters = parameters
        self.frame = get_curvelets(get_plane_shape(start), parameters.scales)
        self.start = self.frame.analyse_mirrored(start)
        self._weights = self._compute_l1_weights(camera.noise**2 + _MODEL_VARIANCE)
        # The frame is tight, so the data term's norm is the whole operator's.
        self._step = parameters.step / estimate_operator_norm(data.multiply, np.ones_like(start))

    def compute_cost(self, coefficients: Array) -> float:
        """Compute the data term plus the l1 term, less a constant."""
        plane = self.frame.adjoint(coefficients)
        data_cost = dot(plane, self._data.multiply(plane) / 2 - self._data.right_side)
        sparsity_cost = dot(self._weights, np.abs(self._select_details(coefficients)))
        return data_cost + sparsity_cost

    def compute_gradient(self, coefficients: Array) -> Array:
        """Compute the gradient of the data term with respect to the coefficients."""
        plane_gradient = self._data.multiply(self.frame.adjoint(coefficients)) - self._data.right_side
        return self.frame.forward(plane_gradient)

    def iterates(self) -> Iterator[Array]:
        """Run forward-backward splitting, and yield the coefficients after each step.

        The l1 weight starts high, and is halved from stage to stage. A stage has two steps at least, and the last has
        twice as many.
        """
        parameters = self._parameters
        most_halvings = max(parameters.iterations // 2 - 2, 0)
        halvings = min(parameters.halvings, most_halvings)
        stage_steps = min(parameters.iterations // (halvings + 2), _MAX_STAGE_STEPS)
        schedule = Schedule(1, halvings, stage_steps, parameters.tolerance)
        iterates = forward_backward(
            self.compute_gradient, self._shrink, self.start, self._step, schedule, parameters.acceleration
        )
        return islice(iterates, parameters.iterations)

    def _compute_l1_weights(self, noise_variance: float) -> Array:
        """Compute the l1 weight of each detail coefficient.

        It is the weight of a Laplace prior as wide as the neighbouring coefficients in `start`: the noise's variance
        over their mean magnitude. So texture is spared, and noise is not.
        """
        noise_deviation = noise_variance**0.5
        magnitudes = np.abs(self.start.view(np.complex64))
        for band in self.frame.split_bands(magnitudes):
            for wedge in band:
                if self._parameters.adaptive:
                    wedge[:] = smooth(wedge, _POOLING_SIGMA)
                else:
                    wedge[:] = _TYPICAL_MAGNITUDE * noise_deviation

        first_detail = self.frame.coarse_count // 2  # two floats make one complex coefficient
        magnitudes = magnitudes[first_detail:] + np.float32(_MIN_MAGNITUDE * noise_deviation)
        return as_float(_SPARSITY_WEIGHT * self._parameters.sparsity_weight * noise_variance / magnitudes)

    def _select_details(self, coefficients: Array) -> AnyArray:
        """Return a view of all coefficients but the coarsest band, as complex numbers."""
        return coefficients[self.frame.coarse_count :].view(np.complex64)

    def _shrink(self, coefficients: Array, step: float) -> Array:
        """Soft-threshold the detail coefficients in place. This is the proximal map of the l1 term."""
        details = self._select_details(coefficients)
        details[:] = soft_threshold(details, self._weights * np.float32(step))
        return coefficients


def solve(window: Window, parameters: CurveletParameters) -> Reconstruction:
    """Enlarge each frame of a window with the help of its neighbours, and refine the flows."""
    camera = window.camera
    neighbourhood = Neighbourhood(window)
    flows = window.flows.copy()

    def solve_frame(t: int) -> Array:
        """Enlarge frame `t`, and store the refined flow from the frame before it."""
        neighbours = neighbourhood.collect_both_sides(t, parameters.radius)
        interpolated = enlarge(window.frames[t], camera.scale)

        estimate = interpolated
        for _ in range(parameters.motion_rounds):
            neighbours = [
                neighbour.refine_motion(estimate, camera, parameters.motion_smoothness) for neighbour in neighbours
            ]
            data = DataTerm(window.frames[t], neighbours, estimate, camera)
            estimate = fit_least_squares(data, estimate, camera)
        if neighbours and t > 0:
            flows[t - 1] = neighbours[0].flow

        if parameters.iterations > 0:
            problem = SparseProblem(data, estimate, camera, parameters)
            last_iterate = deque(problem.iterates(), maxlen=1)
            estimate = problem.frame.adjoint(last_iterate.pop())
        if not neighbours:
            estimate = blend_with_interpolation(estimate, interpolated, camera)
        return limit_artefact_sharpening(estimate, window, t)

    frames = as_float(parallel_map(solve_frame, range(len(window.frames))))
    return Reconstruction(frames, flows)
