"""The paper's state model, which builds each frame from the next, and its gradients (equations 4.5 to 4.7).

The last frame is x_T = D c, where D is a dictionary and c its coefficients. Every earlier frame is
x_t = P(x_t+1, d_t) + e_t, where P warps along the flow d_t and e_t is the warping error. So c, e and d fix all frames.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array, Shape
from vsr_cli.operators.linear import LinearOperator
from vsr_cli.operators.warp import Warp, flow_derivative
from vsr_cli.parallel import parallel_map

FrameCost = Callable[[int, Array], tuple[float, Array]]
"""A function of a frame's index and pixels that returns the smooth part of its cost, and the gradient of that."""


@dataclass(frozen=True)
class Slot:
    """A linear operator that selects one array from the flat vector of unknowns.

    The array has this `shape` and begins at `start`. `total` is the length of the whole vector.
    """

    start: int
    shape: tuple[int, ...]
    total: int

    def forward(self, unknowns: Array) -> Array:
        """Return the array as a view of the vector."""
        stop = self.start + int(np.prod(self.shape))
        return unknowns[self.start : stop].reshape(self.shape)

    def adjoint(self, values: Array) -> Array:
        """Return a vector that holds `values` in this slot, and zeros elsewhere."""
        unknowns = np.zeros(self.total, np.float32)
        self.forward(unknowns)[:] = values
        return unknowns


def evaluate_frame_costs(frames: Array, frame_cost: FrameCost) -> tuple[float, list[Array]]:
    """Return the total smooth cost of the frames, and the gradient of each frame's own cost."""
    results = parallel_map(lambda t: frame_cost(t, frames[t]), range(len(frames)))
    total_cost = sum(cost for cost, _ in results)
    gradients = [gradient for _, gradient in results]
    return total_cost, gradients


class StateModel:
    """The linear map from the unknowns to the frames, for fixed flows.

    The unknowns are one flat vector: the warping errors e, then the coefficients c. `errors` and `coefficients` select
    them. `analysis` is D*, which turns a frame into coefficients.
    """

    def __init__(self, flows: Array, analysis: LinearOperator, shape: Shape) -> None:
        self.flows = flows
        self.warps = parallel_map(Warp, flows)
        self._analysis = analysis
        self._shape = shape

        blank_coefficients = analysis.forward(np.zeros(shape, np.float32))
        error_count = len(flows) * shape[0] * shape[1]
        total = error_count + blank_coefficients.size
        self.errors = Slot(0, (len(flows), *shape), total)
        self.coefficients = Slot(error_count, blank_coefficients.shape, total)

    def with_flows(self, flows: Array) -> "StateModel":
        """Return the same model with other flows."""
        return StateModel(flows, self._analysis, self._shape)

    def compute_unknowns(self, frames: Array) -> Array:
        """Compute the warping errors and coefficients that give these frames."""
        unknowns = self.coefficients.adjoint(self._analysis.forward(frames[-1]))
        errors = self.errors.forward(unknowns)
        for t, warp in enumerate(self.warps):
            errors[t] = frames[t] - warp.forward(frames[t + 1])
        return unknowns

    def compute_frames(self, unknowns: Array) -> Array:
        """Compute the frames from the unknowns, last frame first (the backward recursion, equation 4.6)."""
        errors = self.errors.forward(unknowns)
        frames = np.empty((len(self.warps) + 1, *self._shape), np.float32)
        frames[-1] = self._analysis.adjoint(self.coefficients.forward(unknowns))
        for t in reversed(range(len(self.warps))):
            frames[t] = self.warps[t].forward(frames[t + 1]) + errors[t]
        return frames

    def compute_cost(self, unknowns: Array, frame_cost: FrameCost) -> float:
        """Compute the total smooth cost of the frames that the unknowns give."""
        frames = self.compute_frames(unknowns)
        costs = parallel_map(lambda t: frame_cost(t, frames[t])[0], range(len(frames)))
        return sum(costs)

    def gradient(self, unknowns: Array, frame_cost: FrameCost) -> tuple[float, Array]:
        """Compute the total smooth cost, and its gradient with respect to the unknowns."""
        cost, states = self._compute_adjoint_states(self.compute_frames(unknowns), frame_cost)
        parts = [*states[:-1], self._analysis.forward(states[-1])]
        return cost, np.concatenate([part.ravel() for part in parts])

    def compute_motion_gradient(self, unknowns: Array, frame_cost: FrameCost) -> tuple[float, Array]:
        """Compute the total smooth cost, and its gradient with respect to the flows."""
        frames = self.compute_frames(unknowns)
        cost, states = self._compute_adjoint_states(frames, frame_cost)

        def compute_flow_gradient(t: int) -> Array:
            """Compute the gradient with respect to flow `t`."""
            return flow_derivative(frames[t + 1], self.flows[t]) * states[t]

        gradients = parallel_map(compute_flow_gradient, range(len(self.flows)))
        return cost, np.array(gradients, np.float32).reshape(self.flows.shape)

    def _compute_adjoint_states(self, frames: Array, frame_cost: FrameCost) -> tuple[float, list[Array]]:
        """Compute the total smooth cost and each frame's adjoint state (the forward recursion, equation 4.7).

        A frame's adjoint state is the gradient of its own cost plus that of all the earlier frames built from it.
        """
        cost, states = evaluate_frame_costs(frames, frame_cost)
        for t, warp in enumerate(self.warps):
            states[t + 1] += warp.adjoint(states[t])
        return cost, states
