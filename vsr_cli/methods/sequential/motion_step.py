"""The paper's update of the flows, with the warping errors held fixed (equations 4.19 to 4.21).

It minimises a quadratic approximation of the cost, plus the flows' weighted total variation.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.methods.sequential.recursion import FrameCost, StateModel, evaluate_frame_costs
from vsr_cli.motion.refine import take_smoothed_step
from vsr_cli.operators.filters import smooth
from vsr_cli.operators.warp import flow_derivative
from vsr_cli.parallel import parallel_map
from vsr_cli.solvers.total_variation import denoise_total_variation, measure_total_variation
from vsr_cli.solvers.vectors import dot

# alpha(0). For "local" it is a share of the picture's own curvature, and for "scalar" it is the paper's number.
_MIN_CURVATURE = {"local": 0.5, "scalar": 200}
_MAX_DOUBLINGS = {"local": 4, "scalar": 8}
_SUFFICIENT_DECREASE = 1e-3  # of the cost, for each squared pixel moved
_POOLING_SIGMA = 2
_MIN_SQUARED_SLOPE = np.float32(0.05)
_ADMM_STEPS = 8

_Proposal = Callable[[float], Array]
"""A function that takes a curvature, and returns the flow that minimises the approximation with that curvature."""


class MotionStep:
    """A descent step on all the flows, with a backtracking search for its length.

    `weights` are the per-pixel weights of each flow's total variation. `metric` chooses the curvature of the quadratic
    approximation: "local" has one for each pixel, and "scalar" one for all.
    """

    def __init__(self, frame_cost: FrameCost, weights: Sequence[Array], scale: int, metric: str) -> None:
        self._frame_cost = frame_cost
        self._weights = weights
        self._scale = scale
        self._metric = metric
        self._last_doublings = 0  # the next search starts near where the last one ended

    def compute_prior_cost(self, flows: Array) -> float:
        """Compute the weighted total variation of all the flows."""
        return sum(map(measure_total_variation, flows, self._weights))

    def apply(self, model: StateModel, unknowns: Array) -> StateModel:
        """Return the model with improved flows, or unchanged if no step lowers the cost enough.

        The curvature is doubled, which shortens the step, until the cost falls enough.
        """
        if self._metric == "local":
            cost, proposals = self._prepare_local_proposals(model, unknowns)
        else:
            cost, proposals = self._prepare_scalar_proposals(model, unknowns)
        cost += self.compute_prior_cost(model.flows)

        first_doublings = max(self._last_doublings - 1, 0)
        for doublings in range(first_doublings, _MAX_DOUBLINGS[self._metric] + 1):
            self._last_doublings = doublings
            curvature = _MIN_CURVATURE[self._metric] * 2**doublings
            trial = model.with_flows(_propose_flows(proposals, curvature))
            flow_change = trial.flows - model.flows
            required_decrease = _SUFFICIENT_DECREASE * dot(flow_change, flow_change)
            trial_cost = trial.compute_cost(unknowns, self._frame_cost) + self.compute_prior_cost(trial.flows)
            if trial_cost <= cost - required_decrease:
                return trial
        return model

    def _prepare_scalar_proposals(self, model: StateModel, unknowns: Array) -> tuple[float, list[_Proposal]]:
        """Return the smooth cost, and a proposal for each flow that uses one curvature for all pixels.

        This is equation 4.20 as printed. The sharpest edge sets the curvature, so everything else hardly moves.
        """
        cost, gradient = model.compute_motion_gradient(unknowns, self._frame_cost)

        def propose(t: int, curvature: float) -> Array:
            """Take a proximal gradient step on flow `t`."""
            descended = model.flows[t] - gradient[t] / np.float32(curvature)
            return denoise_total_variation(descended, self._weights[t] / curvature, 1, _ADMM_STEPS)

        return cost, [partial(propose, t) for t in range(len(gradient))]

    def _prepare_local_proposals(self, model: StateModel, unknowns: Array) -> tuple[float, list[_Proposal]]:
        """Return the smooth cost, and a proposal for each flow that uses the Gauss-Newton curvature of each pixel.

        That curvature is the structure tensor, summed over all the frames that a flow moves. A flow moves every earlier
        frame, so inverting the sum leaves the difference of two frames' own gradients.
        """
        frames = model.compute_frames(unknowns)
        cost, frame_gradients = evaluate_frame_costs(frames, self._frame_cost)
        flow_count = len(model.flows)

        def prepare_proposal(t: int) -> _Proposal:
            """Compute the structure tensor and the descent direction of flow `t`, and return its proposal."""
            error = frame_gradients[t]
            if t + 1 < flow_count:
                error = error - model.warps[t].forward(frame_gradients[t + 1])
            across, down = flow_derivative(frames[t + 1], model.flows[t])
            tensor = self._compute_structure_tensor(across, down)
            descent = as_float([smooth(-slope * error, _POOLING_SIGMA) for slope in (across, down)])

            def propose(curvature: float) -> Array:
                """Take a Gauss-Newton step, with the structure tensor multiplied by `curvature`."""
                return take_smoothed_step(model.flows[t], tensor * np.float32(curvature), descent, self._weights[t])

            return propose

        return cost, parallel_map(prepare_proposal, range(flow_count))

    def _compute_structure_tensor(self, across: Array, down: Array) -> Array:
        """Compute the xx, xy and yy planes of the structure tensor from a frame's horizontal and vertical slopes."""
        products = (
            across * across + _MIN_SQUARED_SLOPE,
            across * down,
            down * down + _MIN_SQUARED_SLOPE,
        )
        return as_float([smooth(product, _POOLING_SIGMA) / self._scale**2 for product in products])


def _propose_flows(proposals: Sequence[_Proposal], curvature: float) -> Array:
    """Evaluate every flow's proposal at one curvature, and stack the flows."""
    return as_float(parallel_map(lambda propose: propose(curvature), proposals))
