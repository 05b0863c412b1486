"""The paper's own solver of the sequential model (section 4.3).

Each round runs ADMM on the warping errors e and the coefficients c, and takes proximal steps on the motion d.
It minimises  sum_t |H x_t - y_t|^2 / 2 + spatial(x_t) + alpha1 |e_t|_1 + alpha2 TV_w(d_t) + alpha3 |c|_1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array, Shape, as_float, get_plane_shape
from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.sequential.motion_step import MotionStep
from vsr_cli.methods.sequential.parameters import SequentialParameters
from vsr_cli.methods.sequential.priors import EdgePrior
from vsr_cli.methods.sequential.recursion import Slot, StateModel
from vsr_cli.methods.weights import compute_motion_smoothness, compute_prior_gain
from vsr_cli.motion.flow import resize_flow
from vsr_cli.motion.refine import refine_flow
from vsr_cli.operators.curvelet import get_curvelets
from vsr_cli.operators.differences import Gradient, add_weighted_laplacian
from vsr_cli.operators.filters import smooth
from vsr_cli.operators.haar import Haar
from vsr_cli.operators.linear import LinearOperator
from vsr_cli.operators.separable import enlarge
from vsr_cli.operators.warp import Warp
from vsr_cli.parallel import parallel_map
from vsr_cli.solvers.admm import Split, run_admm
from vsr_cli.solvers.lbfgs import Lbfgs
from vsr_cli.solvers.proximal import soft_threshold
from vsr_cli.solvers.total_variation import measure_total_variation
from vsr_cli.solvers.vectors import dot

# Weights for clean footage. The paper's table 5.1 belongs to another scaling of the curvelets, and does not carry over.
_ERROR_WEIGHT = 0.028  # alpha1
_MOTION_WEIGHT = 1.0  # alpha2
_SPARSITY_WEIGHT = 0.012  # alpha3
_MOVE_COST = 0.005  # gamma
_SPATIAL_WEIGHT = 1.2

# Soft thresholds, in levels. Each is a weight divided by its ADMM penalty.
_ERROR_THRESHOLD = 5
_SPARSITY_THRESHOLD = 1
_MOVE_THRESHOLD = 0.5

_STIFF_SHARE = 0.7  # the share of the rounds over which alpha1 falls to its final value
_LBFGS_STEPS = 5  # in each ADMM iteration
_EDGE_SLOPE = 20  # levels a pixel, at which the motion's smoothing has fallen to 1/e


@dataclass(frozen=True)
class _SlotHaarTransform:
    """A linear operator that takes the Haar transform of each plane in one slot of the unknowns."""

    slot: Slot

    def forward(self, unknowns: Array) -> Array:
        """Return the Haar coefficients of the slot's planes."""
        planes = self.slot.forward(unknowns)
        return as_float(parallel_map(Haar().forward, planes)).reshape(self.slot.shape)

    def adjoint(self, coefficients: Array) -> Array:
        """Return a vector of unknowns that holds the inverse transform in this slot, and zeros elsewhere."""
        planes = as_float(parallel_map(Haar().adjoint, coefficients)).reshape(self.slot.shape)
        return self.slot.adjoint(planes)


def _resize_flows(flows: Array, shape: Shape) -> Array:
    """Resize a stack of flows, which may be empty."""
    return as_float([resize_flow(flow, shape) for flow in flows]).reshape(-1, 2, *shape)


def _compute_motion_weights(frame: Array, weight: float) -> Array:
    """Compute the per-pixel weights of a flow's total variation. They are lower at edges, where motion may break."""
    slope = np.hypot(*Gradient().forward(smooth(frame, 1)))
    return as_float(weight * np.exp(-slope / _EDGE_SLOPE))


class AdjointSolver:
    """Solves a window as the paper does, with the warping errors and the last frame's coefficients as the unknowns.

    `model` holds the present flows, and turns `unknowns` into frames.
    """

    def __init__(self, window: Window, parameters: SequentialParameters) -> None:
        camera = window.camera
        self._parameters = parameters
        self._sampling = camera.make_sampling(get_plane_shape(window.frames))
        # The mean is removed, so that the l1 term neither darkens the picture nor sees an edge at its border.
        self._mean_level = np.float32(window.frames.mean(dtype=float))
        self._observed = window.frames - self._mean_level

        self._prior_gain = compute_prior_gain(camera)
        self._spatial_prior = EdgePrior.for_camera(camera, _SPATIAL_WEIGHT * parameters.spatial_weight)
        self._sparsity_weight = _SPARSITY_WEIGHT * self._prior_gain * parameters.sparsity_weight
        self._move_cost = _MOVE_COST * self._prior_gain * parameters.move_cost
        self._motion_smoothness = compute_motion_smoothness(camera, parameters.motion_smoothness)

        frames = as_float([enlarge(frame, camera.scale) for frame in self._observed])
        self._shape = get_plane_shape(frames)
        analysis: LinearOperator = get_curvelets(self._shape) if parameters.dictionary == "curvelet" else Haar()
        self.model = StateModel(_resize_flows(window.flows, self._shape), analysis, self._shape)
        self.unknowns = self.model.compute_unknowns(frames)

        motion_weight = _MOTION_WEIGHT * self._prior_gain * parameters.motion_smoothness
        self._motion_weights = [_compute_motion_weights(frame, motion_weight) for frame in frames[:-1]]
        self._motion_step = MotionStep(
            self.compute_frame_cost, self._motion_weights, camera.scale, parameters.motion_metric
        )
        self._set_stiffness(1)

    def solve(self) -> Reconstruction:
        """Run the rounds, and return the enlarged frames and the refined flows."""
        for round_index in range(self._parameters.rounds):
            if round_index > 0:
                self.refine_motion()
            stiffness = self._choose_stiffness(round_index)
            if stiffness != self._stiffness:
                self._set_stiffness(stiffness)
            self.improve_frames()

        flows = _resize_flows(self.model.flows, get_plane_shape(self._observed))
        frames = self.model.compute_frames(self.unknowns) + self._mean_level
        return Reconstruction(frames, flows)

    def improve_frames(self) -> None:
        """Improve the warping errors and the coefficients, with the flows held fixed.

        This solves equation 4.17, with the cost-to-move of 4.18, by the ADMM of appendix C.2.
        """
        move_operators = (_SlotHaarTransform(self.model.errors), self.model.coefficients)
        move_splits = self._create_l1_splits(move_operators, self._move_cost, _MOVE_THRESHOLD, is_centred=True)
        splits = self._sparsity_splits + move_splits
        lbfgs = Lbfgs()

        def evaluate_lagrangian(unknowns: Array) -> tuple[float, Array]:
            """Return the augmented Lagrangian and its gradient."""
            cost, gradient = self.model.gradient(unknowns, self.compute_frame_cost)
            for split_cost, split_gradient in parallel_map(lambda split: split.compute_coupling(unknowns), splits):
                cost += split_cost
                gradient += split_gradient
            return cost, gradient

        def minimise_lagrangian(unknowns: Array) -> Array:
            """Take a few L-BFGS steps on the augmented Lagrangian."""
            return lbfgs.minimise(evaluate_lagrangian, unknowns, _LBFGS_STEPS)

        iterations = math.ceil(self._parameters.steps / _LBFGS_STEPS)
        candidate = run_admm(minimise_lagrangian, splits, self.unknowns, iterations)
        # ADMM that is stopped early may not have lowered the cost.
        if self._compute_fixed_motion_cost(candidate) < self._compute_fixed_motion_cost(self.unknowns):
            self.unknowns = candidate

    def refine_motion(self) -> None:
        """Improve the flows: by realigning the frames if the parameters ask for it, then by the paper's steps."""
        if len(self.model.flows) == 0:
            return
        if self._parameters.realign:
            self._realign()
        for _ in range(self._parameters.motion_steps):
            self.model = self._motion_step.apply(self.model, self.unknowns)

    def compute_frame_cost(self, t: int, frame: Array) -> tuple[float, Array]:
        """Compute the smooth cost of frame `t` (its data term and spatial prior), and the gradient of that cost."""
        residual = self._sampling.forward(frame) - self._observed[t]
        gradient = self._sampling.adjoint(residual)
        add_weighted_laplacian(frame, self._spatial_prior.compute_weights(frame, pooling=False), gradient)
        cost = dot(residual, residual) / 2 + self._spatial_prior.compute_cost(frame)
        return cost, gradient

    def compute_cost(self) -> float:
        """Compute the whole cost of the present unknowns and flows."""
        return self._compute_fixed_motion_cost(self.unknowns) + self._motion_step.compute_prior_cost(self.model.flows)

    def _compute_fixed_motion_cost(self, unknowns: Array) -> float:
        """Compute every term of the cost except the flows' total variation."""
        error_norm = np.abs(self.model.errors.forward(unknowns)).sum(dtype=float)
        coefficient_norm = np.abs(self.model.coefficients.forward(unknowns)).sum(dtype=float)
        l1_cost = self._error_weight * error_norm + self._sparsity_weight * coefficient_norm
        return self.model.compute_cost(unknowns, self.compute_frame_cost) + float(l1_cost)

    def _choose_stiffness(self, round_index: int) -> float:
        """Choose the factor on alpha1 for a round. It falls geometrically from the parameter `stiffness` to 1.

        It starts high because cheap warping errors absorb a misalignment, and then nothing corrects the motion.
        """
        stiff_rounds = int(_STIFF_SHARE * self._parameters.rounds)
        if round_index >= stiff_rounds:
            return 1
        return float(self._parameters.stiffness ** (1 - round_index / stiff_rounds))

    def _set_stiffness(self, stiffness: float) -> None:
        """Set the warping errors' weight, alpha1, to `stiffness` times its final value, and restart the l1 splits."""
        self._stiffness = stiffness
        self._error_weight = stiffness * _ERROR_WEIGHT * self._prior_gain * self._parameters.temporal_weight
        # In two statements, so that the old splits are freed before the second new one is made.
        self._sparsity_splits = self._create_l1_splits([self.model.errors], self._error_weight, _ERROR_THRESHOLD)
        self._sparsity_splits += self._create_l1_splits(
            [self.model.coefficients], self._sparsity_weight, _SPARSITY_THRESHOLD
        )

    def _create_l1_splits(
        self, operators: Sequence[LinearOperator], weight: float, threshold: float, is_centred: bool = False
    ) -> list[Split]:
        """Create an ADMM split for the term weight * |A x|_1 of each operator A, or none if the weight is zero.

        If `is_centred`, the term is weight * |A (x - x_now)|_1, where x_now is the present unknowns.
        """
        if not weight:
            return []

        def create_split(operator: LinearOperator) -> Split:
            """Create the split for one operator."""
            centre = operator.forward(self.unknowns).copy() if is_centred else np.float32(0)

            def proximal(values: Array, step: float) -> Array:
                """Soft-threshold the values towards the centre."""
                return centre + soft_threshold(values - centre, weight * step)

            return Split(operator, proximal, weight / threshold, self.unknowns)

        return [create_split(operator) for operator in operators]

    def _realign(self) -> None:
        """Refine each flow with the frames held fixed, and keep the new flow if it lowers the cost.

        The paper's step holds the warping errors fixed instead.
        """
        frames = self.model.compute_frames(self.unknowns)
        low_shape = get_plane_shape(self._observed)

        def compute_flow_cost(t: int, flow: Array) -> float:
            """Compute the terms of the cost that depend on flow `t`: its warping error and its total variation."""
            error_norm = np.abs(frames[t] - Warp(flow).forward(frames[t + 1])).sum(dtype=float)
            return self._error_weight * float(error_norm) + measure_total_variation(flow, self._motion_weights[t])

        def choose_flow(t: int) -> Array:
            """Return the refined flow `t`, or the present one if that costs no more."""
            present: Array = self.model.flows[t]
            low_flow = resize_flow(present, low_shape)
            low_flow = refine_flow(low_flow, self._observed[t], frames[t + 1], self._sampling, self._motion_smoothness)
            refined = resize_flow(low_flow, self._shape)
            if compute_flow_cost(t, refined) < compute_flow_cost(t, present):
                return refined
            return present

        flows = as_float(parallel_map(choose_flow, range(len(frames) - 1)))
        self.model = self.model.with_flows(flows)
        # The same frames need other warping errors under the new flows.
        errors = self.model.errors.forward(self.unknowns)
        errors[:] = self.model.errors.forward(self.model.compute_unknowns(frames))
