"""The sequential cost with the frames as the unknowns, by reweighted least squares.

It minimises  sum_t |H x_t - y_t|^2 / 2 + temporal(x_t - contrast_t P(x_t+1, d_t) - light_t) + spatial(x_t),
and between rounds refines the motion d and the slow change of light against the frames so far.
"""

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.sequential.parameters import SequentialParameters
from vsr_cli.methods.sequential.priors import EdgePrior
from vsr_cli.methods.weights import MODEL_NOISE, hedged, motion_smoothness, prior_gain
from vsr_cli.motion.confidence import confidence
from vsr_cli.motion.flow import resize_flow
from vsr_cli.motion.light import LIGHT_REACH, contrast_ratio
from vsr_cli.motion.refine import refine_flow
from vsr_cli.operators.differences import add_weighted_laplacian
from vsr_cli.operators.filters import smooth, trend
from vsr_cli.operators.separable import enlarge
from vsr_cli.operators.warp import Warp
from vsr_cli.parallel import parallel_map
from vsr_cli.solvers.conjugate_gradient import conjugate_gradient
from vsr_cli.solvers.penalties import RootPenalty
from vsr_cli.solvers.vectors import add_scaled, dot

_TEMPORAL_WEIGHT, _TEMPORAL_KNEE, _ERROR_POOLING = 0.03, 2.5, 1.4


class _Link:
    """Ties a frame to the next along a flow."""

    def __init__(self, frame: Array, next_frame: Array, flow: Array, trust: Array) -> None:
        shape = plane_shape(frame)
        self.warp = Warp(resize_flow(flow, shape))
        self.trust = as_float(cv2.resize(trust, shape[::-1]) * self.warp.inside)
        error = frame - self.warp.forward(next_frame)
        self.light = trend(error, LIGHT_REACH * len(frame) // len(trust))
        error -= self.light
        self.squared_error = smooth(error * error, _ERROR_POOLING)


class DirectSolver:
    def __init__(self, window: Window, parameters: SequentialParameters) -> None:
        camera = window.camera
        self._observed, self._parameters, self._camera = window.frames, parameters, camera
        self._sampling = camera.sampling(plane_shape(window.frames))
        self._spatial = EdgePrior.for_camera(camera, parameters.spatial_weight)
        self._temporal = RootPenalty(_TEMPORAL_WEIGHT * parameters.temporal_weight * prior_gain(camera), _TEMPORAL_KNEE)
        self._smoothness = motion_smoothness(camera, parameters.motion_smoothness)
        self.frames = as_float(parallel_map(lambda frame: enlarge(frame, camera.scale), window.frames))
        self.flows = window.flows.copy()
        pairs = zip(window.frames, window.frames[1:], window.flows, strict=False)
        self._contrast = as_float(parallel_map(lambda pair: contrast_ratio(*pair), pairs))

    def solve(self) -> Reconstruction:
        self.improve_frames()
        for _ in range(self._parameters.rounds - 1):
            self.refine_motion()
            if self.improve_frames() <= self._parameters.steps // 2:  # noisy footage settles early
                break
        if len(self.frames) == 1:
            self.frames[0] = hedged(self.frames[0], enlarge(self._observed[0], self._camera.scale), self._camera)
        return Reconstruction(self.frames, self.flows)

    def refine_motion(self) -> None:
        def refine(t: int) -> None:
            observed, estimate = self._observed[t], self._contrast[t] * self.frames[t + 1]
            self.flows[t] = refine_flow(self.flows[t], observed, estimate, self._sampling, self._smoothness)

        parallel_map(refine, range(len(self.flows)))

    def _link(self, t: int) -> _Link:
        trust = confidence(
            self._observed[t], self._contrast[t] * self._observed[t + 1], self.flows[t], self._camera.noise
        )
        return _Link(self.frames[t], self._contrast[t] * self.frames[t + 1], self.flows[t], trust)

    def improve_frames(self) -> int:
        """Minimise the quadratic that stands in for the cost near the present frames. Return the steps taken."""
        times = range(len(self.frames))
        right_side = as_float(parallel_map(self._sampling.adjoint, self._observed))

        def weigh_link(t: int) -> tuple[Warp, Array, Array]:
            link = self._link(t)
            weights = self._temporal.weights(link.squared_error) * link.trust
            pull = link.light * weights
            right_side[t + 1] -= self._contrast[t] * link.warp.adjoint(pull)
            return link.warp, weights, pull

        links = parallel_map(weigh_link, times[:-1])
        for t, (_, _, pull) in enumerate(links):
            right_side[t] += pull
        edge_weights = parallel_map(self._spatial.weights, self.frames)

        def multiply(frames: Array, out: Array) -> None:
            # A link pulls on two frames. The earlier frame's share waits, so that no two threads write one frame.
            def own_terms(t: int) -> None:
                out[t] = self._sampling.adjoint(self._sampling.forward(frames[t]))
                add_weighted_laplacian(frames[t], edge_weights[t], out[t])
                if t:
                    warp, weights, pull = links[t - 1]
                    error = warp.forward(frames[t])
                    add_scaled(error, frames[t - 1], -1, keep=self._contrast[t - 1])
                    add_scaled(out[t], warp.adjoint(np.multiply(error, weights, out=pull)), self._contrast[t - 1])

            parallel_map(own_terms, times)
            parallel_map(lambda t: np.subtract(out[t], links[t][2], out=out[t]), times[:-1])

        tolerance = self._parameters.tolerance * max(self._camera.noise, MODEL_NOISE)
        steps = conjugate_gradient(multiply, right_side, self.frames, self._parameters.steps, tolerance)
        np.clip(self.frames, min(0, self._observed.min()), max(255, self._observed.max()), out=self.frames)
        return steps

    def cost(self) -> float:
        residuals = (self._sampling.forward(x) - y for x, y in zip(self.frames, self._observed, strict=True))
        links = map(self._link, range(len(self.flows)))
        return (
            sum(dot(residual, residual) / 2 for residual in residuals)
            + sum(dot(self._temporal.values(link.squared_error), link.trust) for link in links)
            + sum(map(self._spatial.value, self.frames))
        )
