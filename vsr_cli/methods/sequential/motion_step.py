"""The paper's step on the motion (4.19 to 4.21): with the errors held, a quadratic model plus weighted TV."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import call

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.methods.sequential.recursion import FrameCost, StateModel
from vsr_cli.motion.refine import smoothed_step
from vsr_cli.operators.filters import smooth
from vsr_cli.operators.warp import flow_derivative
from vsr_cli.parallel import parallel_map
from vsr_cli.solvers.total_variation import denoise_total_variation, total_variation
from vsr_cli.solvers.vectors import dot

_LEAST_CURVATURE = {"local": 0.5, "scalar": 200}  # alpha(0): a share of the picture's own, or the paper's number
_BACKTRACKS = {"local": 4, "scalar": 8}
_SUFFICIENT_DECREASE = 1e-3  # for each squared pixel moved
_POOLING, _LEAST_SQUARED_SLOPE = 2, np.float32(0.05)
_ADMM_STEPS = 8

_Proposal = Callable[[float], Array]
"""Minimises the model for one flow, given its curvature."""


class MotionStep:
    """`weights` are those of each flow's total variation, and `metric` is the form of the model's curvature."""

    def __init__(self, frame_cost: FrameCost, weights: Sequence[Array], scale: int, metric: str) -> None:
        self._frame_cost, self._weights, self._scale, self._metric = frame_cost, weights, scale, metric
        self._doublings = 0  # the last accepted, near which the next search starts

    def prior(self, flows: Array) -> float:
        return sum(map(total_variation, flows, self._weights))

    def _scalar_proposals(self, model: StateModel, unknowns: Array) -> tuple[float, list[_Proposal]]:
        """4.20 as printed. The sharpest edge sets the one curvature, so everything else hardly moves."""
        value, gradient = model.motion_gradient(unknowns, self._frame_cost)

        def propose(t: int, curvature: float) -> Array:
            descended = model.flows[t] - gradient[t] / np.float32(curvature)
            return denoise_total_variation(descended, self._weights[t] / curvature, 1, _ADMM_STEPS)

        return value, [partial(propose, t) for t in range(len(gradient))]

    def _local_proposals(self, model: StateModel, unknowns: Array) -> tuple[float, list[_Proposal]]:
        """Gauss-Newton's curvature: the structure tensor at each pixel, summed over all the frames that a flow moves.

        A flow moves every earlier frame, so inverting that sum leaves the difference of two frames' own gradients.
        """
        frames, count = model.frames(unknowns), len(model.flows)
        values, own = zip(*parallel_map(lambda t: self._frame_cost(t, frames[t]), range(count + 1)), strict=True)

        def proposal(t: int) -> _Proposal:
            error = own[t] - model.warps[t].forward(own[t + 1]) if t + 1 < count else own[t]
            across, down = flow_derivative(frames[t + 1], model.flows[t])
            products = across * across + _LEAST_SQUARED_SLOPE, across * down, down * down + _LEAST_SQUARED_SLOPE
            tensor = as_float([smooth(product, _POOLING) / self._scale**2 for product in products])
            pull = as_float([smooth(-slope * error, _POOLING) for slope in (across, down)])
            return lambda share: smoothed_step(model.flows[t], tensor * np.float32(share), pull, self._weights[t])

        return sum(values), parallel_map(proposal, range(count))

    def taken(self, model: StateModel, unknowns: Array) -> StateModel:
        """Double the curvature until the cost falls enough. Return the model with those flows, or else as it was."""
        prepare = self._local_proposals if self._metric == "local" else self._scalar_proposals
        value, proposals = prepare(model, unknowns)
        value += self.prior(model.flows)
        for doublings in range(max(self._doublings - 1, 0), _BACKTRACKS[self._metric] + 1):
            self._doublings, curvature = doublings, _LEAST_CURVATURE[self._metric] * 2**doublings
            trial = model.with_flows(as_float(parallel_map(call, [partial(each, curvature) for each in proposals])))
            moved = trial.flows - model.flows
            promised = _SUFFICIENT_DECREASE * dot(moved, moved)
            if trial.value(unknowns, self._frame_cost) + self.prior(trial.flows) <= value - promised:
                return trial
        return model
