"""The paper's state model, and the gradient through it (equations 4.5 to 4.7).

The last frame is x_T = D c. Every earlier one is x_t = P(x_t+1, d_t) + e_t, so the unknowns c, e and d fix them all.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array, Shape
from vsr_cli.operators.linear import LinearOperator
from vsr_cli.operators.warp import Warp, flow_derivative
from vsr_cli.parallel import parallel_map

FrameCost = Callable[[int, Array], tuple[float, Array]]
"""The smooth cost of frame t, and its gradient."""


@dataclass(frozen=True)
class Slot:
    """The operator that picks one array out of the flat vector of unknowns."""

    start: int
    shape: tuple[int, ...]
    total: int

    def forward(self, unknowns: Array) -> Array:
        return unknowns[self.start : self.start + int(np.prod(self.shape))].reshape(self.shape)

    def adjoint(self, values: Array) -> Array:
        unknowns = np.zeros(self.total, np.float32)
        self.forward(unknowns)[:] = values
        return unknowns


class StateModel:
    """The frames as a linear function of the unknowns (e, c), for fixed flows. `analysis` is D*."""

    def __init__(self, flows: Array, analysis: LinearOperator, shape: Shape) -> None:
        self.flows, self._analysis, self._shape = flows, analysis, shape
        self.warps = parallel_map(Warp, flows)
        coefficients = analysis.forward(np.zeros(shape, np.float32))
        split = len(flows) * shape[0] * shape[1]
        self.errors = Slot(0, (len(flows), *shape), split + coefficients.size)
        self.coefficients = Slot(split, coefficients.shape, split + coefficients.size)

    def with_flows(self, flows: Array) -> "StateModel":
        return StateModel(flows, self._analysis, self._shape)

    def unknowns_for(self, frames: Array) -> Array:
        """Return unknowns that give these frames."""
        unknowns = self.coefficients.adjoint(self._analysis.forward(frames[-1]))
        for t, warp in enumerate(self.warps):
            self.errors.forward(unknowns)[t] = frames[t] - warp.forward(frames[t + 1])
        return unknowns

    def frames(self, unknowns: Array) -> Array:
        """Run the backward recursion, 4.6."""
        frames = np.empty((len(self.warps) + 1, *self._shape), np.float32)
        frames[-1] = self._analysis.adjoint(self.coefficients.forward(unknowns))
        for t in reversed(range(len(self.warps))):
            frames[t] = self.warps[t].forward(frames[t + 1]) + self.errors.forward(unknowns)[t]
        return frames

    def _adjoint_states(self, frames: Array, frame_cost: FrameCost) -> tuple[float, list[Array]]:
        """Run the forward recursion, 4.7. Return the total cost and each frame's adjoint state."""
        terms = parallel_map(lambda t: frame_cost(t, frames[t]), range(len(frames)))
        states = [gradient for _, gradient in terms]
        for t, warp in enumerate(self.warps):
            states[t + 1] += warp.adjoint(states[t])
        return sum(value for value, _ in terms), states

    def value(self, unknowns: Array, frame_cost: FrameCost) -> float:
        return sum(parallel_map(lambda each: frame_cost(*each)[0], enumerate(self.frames(unknowns))))

    def gradient(self, unknowns: Array, frame_cost: FrameCost) -> tuple[float, Array]:
        """Return the total cost and its gradient in (e, c)."""
        value, states = self._adjoint_states(self.frames(unknowns), frame_cost)
        parts = [*states[:-1], self._analysis.forward(states[-1])]
        return value, np.concatenate([part.ravel() for part in parts])

    def motion_gradient(self, unknowns: Array, frame_cost: FrameCost) -> tuple[float, Array]:
        """Return the total cost and its gradient in d."""
        frames = self.frames(unknowns)
        value, states = self._adjoint_states(frames, frame_cost)
        slopes = parallel_map(
            lambda t: flow_derivative(frames[t + 1], self.flows[t]) * states[t], range(len(self.flows))
        )
        return value, np.array(slopes, np.float32).reshape(self.flows.shape)
