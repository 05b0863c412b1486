"""The sequential cost with the frames as the unknowns, by reweighted least squares.

It minimises  sum_t |H x_t - y_t|^2 / 2 + temporal(x_t - P(x_t+1, d_t) - light_t) + spatial(x_t),
and between rounds refines the motion d and the slow change of light against the frames so far.
"""

from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.sequential.parameters import SequentialParameters
from vsr_cli.methods.sequential.priors import EdgePrior, K, motion_smoothness, prior_gain
from vsr_cli.motion.flow import resize_flow
from vsr_cli.motion.refine import refine_flow
from vsr_cli.operators.filters import smooth, trend
from vsr_cli.operators.neighbours import add_weighted_laplacian
from vsr_cli.operators.separable import enlarge
from vsr_cli.operators.warp import Warp
from vsr_cli.parallel import parallel_map
from vsr_cli.solvers.conjugate_gradient import conjugate_gradient
from vsr_cli.solvers.penalties import RootPenalty
from vsr_cli.solvers.vectors import dot


@dataclass(frozen=True)
class _Link:
    """Ties a frame to the next. `trust` falls smoothly to zero where the motion does not explain the frames."""

    warp: Warp
    trust: Array


class DirectSolver:
    def __init__(self, window: Window, parameters: SequentialParameters) -> None:
        camera = window.camera
        self._observed, self._parameters, self._noise = window.frames, parameters, camera.noise
        self._sampling = camera.sampling(plane_shape(window.frames))
        self._spatial = EdgePrior.for_camera(camera, parameters.spatial_weight)
        self._temporal = RootPenalty(K["tw"] * parameters.temporal_weight * prior_gain(camera), K["te"])
        self._smoothness = motion_smoothness(camera, parameters.motion_smoothness)
        self._light_reach = int(K["ill"] * camera.scale)
        self.frames = as_float(parallel_map(lambda frame: enlarge(frame, camera.scale), window.frames))
        self.flows = window.flows.copy()

    def solve(self) -> Reconstruction:
        for round_number in range(self._parameters.rounds):
            if round_number:
                self.refine_motion()
            if self.improve_frames() <= 1 and round_number:
                break
        return Reconstruction(self.frames, self.flows)

    def refine_motion(self) -> None:
        def refine(t: int) -> None:
            self.flows[t] = refine_flow(
                self.flows[t], self._observed[t], self.frames[t + 1], self._sampling, self._smoothness
            )

        parallel_map(refine, range(len(self.flows)))

    def _mismatch(self, t: int) -> tuple[Warp, Array, Array]:
        """Return the warp from frame t + 1, the change of light, and the squared error that is left."""
        warp = Warp(resize_flow(self.flows[t], plane_shape(self.frames)))
        error = (self.frames[t] - warp.forward(self.frames[t + 1])) * warp.inside
        light = trend(error, self._light_reach) if self._light_reach else 0 * error
        error -= light
        return warp, light, smooth(error * error, K["ts"])

    def improve_frames(self) -> int:
        """Minimise the quadratic that stands in for the cost near the present frames. Return the steps taken."""
        times = range(len(self.frames))
        right_side = as_float(parallel_map(self._sampling.adjoint, self._observed))

        def link(t: int) -> tuple[_Link, Array]:
            warp, light, squares = self._mismatch(t)
            trust = self._temporal.weights(squares) * warp.inside
            light *= trust
            right_side[t + 1] -= warp.adjoint(light)
            return _Link(warp, trust), light

        links, pulls = [], parallel_map(link, times[:-1])
        for t in times[:-1]:
            links.append(pulls[t][0])
            right_side[t] += pulls[t][1]
        del pulls
        edge_weights = parallel_map(self._spatial.weights, self.frames)

        def multiply(frames: Array, out: Array) -> None:
            def own_terms(t: int) -> Array | None:
                out[t] = self._sampling.adjoint(self._sampling.forward(frames[t]))
                add_weighted_laplacian(frames[t], edge_weights[t], out[t])
                if t == 0:
                    return None
                pull = links[t - 1].warp.forward(frames[t])
                pull -= frames[t - 1]
                pull *= links[t - 1].trust
                out[t] += links[t - 1].warp.adjoint(pull)
                return pull

            pulls = parallel_map(own_terms, times)
            parallel_map(lambda t: np.subtract(out[t], pulls[t + 1], out=out[t]), times[:-1])

        tolerance = self._parameters.tolerance * max(self._noise, K["s0"])
        steps = conjugate_gradient(multiply, right_side, self.frames, self._parameters.steps, tolerance)
        np.clip(self.frames, min(0, self._observed.min()), max(255, self._observed.max()), out=self.frames)
        return steps

    def cost(self) -> float:
        total = 0.0
        for frame, observed in zip(self.frames, self._observed, strict=True):
            residual = self._sampling.forward(frame) - observed
            total += dot(residual, residual) / 2 + self._spatial.value(frame)
        return total + sum(float(self._temporal.values(self._mismatch(t)[2]).sum()) for t in range(len(self.flows)))
