"""The paper's solver (section 4.3): ADMM on the warping errors and coefficients, then a proximal step on the motion.

It minimises  sum_t |H x_t - y_t|^2 / 2 + spatial(x_t) + alpha1 |e_t|_1 + alpha2 TV_w(d_t) + alpha3 |c|_1.
"""

from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.sequential.parameters import SequentialParameters
from vsr_cli.methods.sequential.priors import EdgePrior
from vsr_cli.methods.sequential.recursion import Slot, StateModel
from vsr_cli.methods.weights import motion_smoothness, prior_gain
from vsr_cli.motion.flow import resize_flow
from vsr_cli.motion.refine import refine_flow
from vsr_cli.operators.curvelet import curvelets_for
from vsr_cli.operators.differences import Gradient, add_weighted_laplacian
from vsr_cli.operators.filters import smooth
from vsr_cli.operators.haar import Haar
from vsr_cli.operators.linear import LinearOperator
from vsr_cli.operators.separable import enlarge
from vsr_cli.operators.warp import Warp
from vsr_cli.parallel import parallel_map
from vsr_cli.solvers.admm import Split, admm
from vsr_cli.solvers.lbfgs import Lbfgs
from vsr_cli.solvers.proximal import soft_threshold
from vsr_cli.solvers.total_variation import denoise_total_variation, total_variation
from vsr_cli.solvers.vectors import dot

# For clean footage. The paper's table 5.1 belongs to another scaling of the curvelets, and does not carry over.
_ERROR_WEIGHT, _MOTION_WEIGHT, _SPARSITY_WEIGHT, _MOVE_COST = 0.028, 2.0, 0.002, 0.0005  # alpha1-3 and gamma
_ERROR_PENALTY, _SPARSITY_PENALTY, _MOVE_PENALTY = 0.005, 0.002, 0.001  # rho1, rho3 and rho
_SPATIAL_WEIGHT = 1.2
_LEAST_CURVATURE = 200  # the paper's alpha(0)
_BACKTRACKS = 8
_LBFGS_STEPS = 5  # in each ADMM iteration
_MOTION_ADMM_STEPS = 8
_EDGE_CONTRAST = 20  # levels a pixel, at which the motion's smoothing has fallen to 1/e


@dataclass(frozen=True)
class _HaarOf:
    """The Haar coefficients of one slot of the unknowns."""

    slot: Slot

    def forward(self, unknowns: Array) -> Array:
        return as_float(parallel_map(Haar().forward, self.slot.forward(unknowns))).reshape(self.slot.shape)

    def adjoint(self, coefficients: Array) -> Array:
        return self.slot.adjoint(as_float(parallel_map(Haar().adjoint, coefficients)).reshape(self.slot.shape))


class AdjointSolver:
    def __init__(self, window: Window, parameters: SequentialParameters) -> None:
        camera, gain = window.camera, prior_gain(window.camera)
        # Around the mean, so that the l1 term neither darkens the picture nor sees an edge at its border.
        self._level = np.float32(window.frames.mean(dtype=float))
        self._observed, self._parameters, self._gain = window.frames - self._level, parameters, gain
        self._sampling = camera.sampling(plane_shape(window.frames))
        self._spatial = EdgePrior.for_camera(camera, _SPATIAL_WEIGHT * parameters.spatial_weight)
        self._error_weight = _ERROR_WEIGHT * gain * parameters.temporal_weight
        self._sparsity_weight = _SPARSITY_WEIGHT * gain * parameters.sparsity_weight
        self._smoothness = motion_smoothness(camera, parameters.motion_smoothness)
        self._move_cost = _MOVE_COST * gain * parameters.move_cost

        frames = as_float([enlarge(frame, camera.scale) for frame in self._observed])
        self._shape = plane_shape(frames)
        self._analysis: LinearOperator = curvelets_for(self._shape) if parameters.dictionary == "curvelet" else Haar()
        flows = as_float([resize_flow(flow, self._shape) for flow in window.flows]).reshape(-1, 2, *self._shape)
        self.model = StateModel(flows, self._analysis, self._shape)
        self.unknowns = self.model.unknowns_for(frames)
        # Motion may break where the picture has an edge.
        slopes = (np.hypot(*Gradient().forward(smooth(frame, 1))) for frame in frames[:-1])
        motion_weight = _MOTION_WEIGHT * gain * parameters.motion_smoothness
        self._motion_weights = [as_float(motion_weight * np.exp(-slope / _EDGE_CONTRAST)) for slope in slopes]
        self._doublings = 0  # the last accepted, near which the next search starts
        self._sparse_splits = [
            self._l1_split(self.model.errors, self._error_weight, _ERROR_PENALTY),
            self._l1_split(self.model.coefficients, self._sparsity_weight, _SPARSITY_PENALTY),
        ]

    def solve(self) -> Reconstruction:
        for round_number in range(self._parameters.rounds):
            if round_number:
                self.refine_motion()
            self.improve_frames()
        low_shape = plane_shape(self._observed)
        flows = as_float([resize_flow(flow, low_shape) for flow in self.model.flows]).reshape(-1, 2, *low_shape)
        return Reconstruction(self.model.frames(self.unknowns) + self._level, flows)

    def frame_cost(self, t: int, frame: Array) -> tuple[float, Array]:
        residual = self._sampling.forward(frame) - self._observed[t]
        gradient = self._sampling.adjoint(residual)
        add_weighted_laplacian(frame, self._spatial.weights(frame, pooling=False), gradient)
        return dot(residual, residual) / 2 + self._spatial.value(frame), gradient

    def _motion_cost(self, flows: Array) -> float:
        return sum(map(total_variation, flows, self._motion_weights))

    def _fixed_motion_cost(self, unknowns: Array) -> float:
        errors, coefficients = (np.abs(slot.forward(unknowns)) for slot in (self.model.errors, self.model.coefficients))
        sparse = self._error_weight * errors.sum(dtype=float) + self._sparsity_weight * coefficients.sum(dtype=float)
        return self.model.gradient(unknowns, self.frame_cost)[0] + float(sparse)

    def cost(self) -> float:
        return self._fixed_motion_cost(self.unknowns) + self._motion_cost(self.model.flows)

    def _l1_split(self, operator: LinearOperator, weight: float, penalty: float, centred: bool = False) -> Split:
        """Return the term weight * |A x|_1, or weight * |A (x - now)|_1 if `centred`."""
        centre = operator.forward(self.unknowns).copy() if centred else np.float32(0)

        def proximal(values: Array, step: float) -> Array:
            return centre + soft_threshold(values - centre, weight * step)

        return Split(operator, proximal, penalty * self._gain, self.unknowns)

    def improve_frames(self) -> None:
        """Solve 4.17, with the cost-to-move of 4.18, by the ADMM of appendix C.2."""
        moves = (_HaarOf(self.model.errors), self.model.coefficients)
        splits = self._sparse_splits + [
            self._l1_split(move, self._move_cost, _MOVE_PENALTY, centred=True) for move in moves
        ]

        def lagrangian(unknowns: Array) -> tuple[float, Array]:
            value, gradient = self.model.gradient(unknowns, self.frame_cost)
            for coupling, pull in parallel_map(lambda split: split.coupling(unknowns), splits):
                value += coupling
                gradient += pull
            return value, gradient

        search, iterations = Lbfgs(), -(-self._parameters.steps // _LBFGS_STEPS)
        moved = admm(lambda x: search.minimise(lagrangian, x, _LBFGS_STEPS), splits, self.unknowns, iterations)
        # ADMM stopped early need not have descended.
        if self._fixed_motion_cost(moved) < self._fixed_motion_cost(self.unknowns):
            self.unknowns = moved

    def refine_motion(self) -> None:
        if len(self.model.flows):
            self._realign()
            self._descend_on_motion()

    def _realign(self) -> None:
        """Move each flow with the frames held, where that lowers the cost.

        The paper's own step holds the errors instead. They have absorbed the misalignment, so it moves very little.
        """
        frames, low_shape = self.model.frames(self.unknowns), plane_shape(self._observed)

        def link_cost(t: int, flow: Array) -> float:
            errors = np.abs(frames[t] - Warp(flow).forward(frames[t + 1])).sum(dtype=float)
            return self._error_weight * float(errors) + total_variation(flow, self._motion_weights[t])

        def better_flow(t: int) -> Array:
            flow = self.model.flows[t]
            low = refine_flow(
                resize_flow(flow, low_shape), self._observed[t], frames[t + 1], self._sampling, self._smoothness
            )
            return min(flow, resize_flow(low, self._shape), key=lambda candidate: link_cost(t, candidate))

        self.model = StateModel(
            as_float(parallel_map(better_flow, range(len(frames) - 1))), self._analysis, self._shape
        )
        self.model.errors.forward(self.unknowns)[:] = self.model.errors.forward(self.model.unknowns_for(frames))

    def _descend_on_motion(self) -> None:
        """Solve 4.19, doubling its curvature until the cost falls by what 4.21 asks."""
        flows = self.model.flows
        value, gradient = self.model.motion_gradient(self.unknowns, self.frame_cost)
        value += self._motion_cost(flows)
        for doublings in range(max(self._doublings - 1, 1), _BACKTRACKS + 1):
            moved = self._proximal_motion_step(gradient, _LEAST_CURVATURE * 2**doublings)
            trial = StateModel(moved, self._analysis, self._shape)
            new_value = trial.gradient(self.unknowns, self.frame_cost)[0] + self._motion_cost(moved)
            if new_value <= value - _LEAST_CURVATURE * dot(moved - flows, moved - flows) / 2:
                self.model, self._doublings = trial, doublings
                return

    def _proximal_motion_step(self, gradient: Array, curvature: float) -> Array:
        def step(t: int) -> Array:
            descended = self.model.flows[t] - gradient[t] / np.float32(curvature)
            return denoise_total_variation(descended, self._motion_weights[t] / curvature, 1, _MOTION_ADMM_STEPS)

        return as_float(parallel_map(step, range(len(gradient))))
