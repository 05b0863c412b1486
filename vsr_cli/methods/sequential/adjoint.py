"""The paper's solver (section 4.3): ADMM on the warping errors and coefficients, then a proximal step on the motion.

It minimises  sum_t |H x_t - y_t|^2 / 2 + spatial(x_t) + alpha1 |e_t|_1 + alpha2 TV_w(d_t) + alpha3 |c|_1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.sequential.motion_step import MotionStep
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
from vsr_cli.solvers.total_variation import total_variation
from vsr_cli.solvers.vectors import dot

# For clean footage. The paper's table 5.1 belongs to another scaling of the curvelets, and does not carry over.
_ERROR_WEIGHT, _MOTION_WEIGHT, _SPARSITY_WEIGHT, _MOVE_COST = 0.028, 1.0, 0.012, 0.005  # alpha1-3 and gamma
_ERROR_THRESHOLD, _SPARSITY_THRESHOLD, _MOVE_THRESHOLD = 5, 1, 0.5  # levels: each weight over its ADMM penalty
_SPATIAL_WEIGHT = 1.2
_STIFF_SHARE = 0.7  # of the rounds, over which alpha1 falls to its own value
_LBFGS_STEPS = 5  # in each ADMM iteration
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
        self._sparsity_weight = _SPARSITY_WEIGHT * gain * parameters.sparsity_weight
        self._smoothness = motion_smoothness(camera, parameters.motion_smoothness)
        self._move_cost = _MOVE_COST * gain * parameters.move_cost

        frames = as_float([enlarge(frame, camera.scale) for frame in self._observed])
        self._shape = plane_shape(frames)
        analysis: LinearOperator = curvelets_for(self._shape) if parameters.dictionary == "curvelet" else Haar()
        flows = as_float([resize_flow(flow, self._shape) for flow in window.flows]).reshape(-1, 2, *self._shape)
        self.model = StateModel(flows, analysis, self._shape)
        self.unknowns = self.model.unknowns_for(frames)
        # Motion may break where the picture has an edge.
        slopes = (np.hypot(*Gradient().forward(smooth(frame, 1))) for frame in frames[:-1])
        motion_weight = _MOTION_WEIGHT * gain * parameters.motion_smoothness
        self._motion_weights = [as_float(motion_weight * np.exp(-slope / _EDGE_CONTRAST)) for slope in slopes]
        self._motion = MotionStep(self.frame_cost, self._motion_weights, camera.scale, parameters.motion_metric)
        self.stiffen(1)

    def stiffen(self, factor: float) -> None:
        """Raise alpha1. Cheap errors absorb a misalignment, and then the motion feels none."""
        self._error_weight = factor * _ERROR_WEIGHT * self._gain * self._parameters.temporal_weight
        self._stiffness, model = factor, self.model
        self._sparse_splits = self._l1_splits([model.errors], self._error_weight, _ERROR_THRESHOLD)
        self._sparse_splits += self._l1_splits([model.coefficients], self._sparsity_weight, _SPARSITY_THRESHOLD)

    def solve(self) -> Reconstruction:
        stiff_rounds = int(_STIFF_SHARE * self._parameters.rounds)
        for number in range(self._parameters.rounds):
            if number:
                self.refine_motion()
            stiffness = self._parameters.stiffness ** (1 - number / stiff_rounds) if number < stiff_rounds else 1
            if stiffness != self._stiffness:
                self.stiffen(stiffness)
            self.improve_frames()
        low_shape = plane_shape(self._observed)
        flows = as_float([resize_flow(flow, low_shape) for flow in self.model.flows]).reshape(-1, 2, *low_shape)
        return Reconstruction(self.model.frames(self.unknowns) + self._level, flows)

    def frame_cost(self, t: int, frame: Array) -> tuple[float, Array]:
        residual = self._sampling.forward(frame) - self._observed[t]
        gradient = self._sampling.adjoint(residual)
        add_weighted_laplacian(frame, self._spatial.weights(frame, pooling=False), gradient)
        return dot(residual, residual) / 2 + self._spatial.value(frame), gradient

    def _fixed_motion_cost(self, unknowns: Array) -> float:
        errors, coefficients = (np.abs(slot.forward(unknowns)) for slot in (self.model.errors, self.model.coefficients))
        sparse = self._error_weight * errors.sum(dtype=float) + self._sparsity_weight * coefficients.sum(dtype=float)
        return self.model.value(unknowns, self.frame_cost) + float(sparse)

    def cost(self) -> float:
        return self._fixed_motion_cost(self.unknowns) + self._motion.prior(self.model.flows)

    def _l1_splits(
        self, operators: Sequence[LinearOperator], weight: float, threshold: float, centred: bool = False
    ) -> list[Split]:
        """Return the terms weight * |A x|_1, or weight * |A (x - now)|_1 if `centred`. A weight of zero has none."""

        def split(operator: LinearOperator) -> Split:
            centre = operator.forward(self.unknowns).copy() if centred else np.float32(0)

            def proximal(values: Array, step: float) -> Array:
                return centre + soft_threshold(values - centre, weight * step)

            return Split(operator, proximal, weight / threshold, self.unknowns)

        return list(map(split, operators)) if weight else []

    def improve_frames(self) -> None:
        """Solve 4.17, with the cost-to-move of 4.18, by the ADMM of appendix C.2."""
        moves = (_HaarOf(self.model.errors), self.model.coefficients)
        splits = self._sparse_splits + self._l1_splits(moves, self._move_cost, _MOVE_THRESHOLD, centred=True)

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
        if not len(self.model.flows):
            return
        if self._parameters.realign:
            self._realign()
        for _ in range(self._parameters.motion_steps):
            self.model = self._motion.taken(self.model, self.unknowns)

    def _realign(self) -> None:
        """Move each flow with the frames held, where that lowers the cost. The paper's step holds the errors."""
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

        self.model = self.model.with_flows(as_float(parallel_map(better_flow, range(len(frames) - 1))))
        self.model.errors.forward(self.unknowns)[:] = self.model.errors.forward(self.model.unknowns_for(frames))
