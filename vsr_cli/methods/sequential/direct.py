"""The default solver of the sequential model: reweighted least squares, with the frames as the unknowns.

It minimises  sum_t |H x_t - y_t|^2 / 2 + temporal(x_t - contrast_t P(x_t+1, d_t) - light_t) + spatial(x_t).
Between rounds it refines the motion d and the slow change of light against the frames so far.
"""

from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float, get_plane_shape
from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.sequential.parameters import SequentialParameters
from vsr_cli.methods.sequential.priors import EdgePrior
from vsr_cli.methods.weights import MODEL_NOISE, blend_with_interpolation, compute_motion_smoothness, compute_prior_gain
from vsr_cli.motion.confidence import estimate_confidence
from vsr_cli.motion.flow import resize_flow
from vsr_cli.motion.light import LIGHT_REACH, measure_contrast_ratio
from vsr_cli.motion.refine import refine_flow
from vsr_cli.operators.differences import add_weighted_laplacian
from vsr_cli.operators.filters import estimate_trend, smooth
from vsr_cli.operators.separable import enlarge
from vsr_cli.operators.warp import Warp
from vsr_cli.parallel import parallel_map
from vsr_cli.solvers.conjugate_gradient import solve_by_conjugate_gradients
from vsr_cli.solvers.penalties import RootPenalty
from vsr_cli.solvers.vectors import add_scaled, dot

_TEMPORAL_WEIGHT = 0.03
_TEMPORAL_KNEE = 2.5
_ERROR_POOLING_SIGMA = 1.4


class _Link:
    """The comparison of an enlarged frame with the next one, warped onto it along their flow.

    Their difference is split into a slow `light_change` and the rest, whose local mean square is `squared_error`.
    The flow and its confidence are given at the input's size.
    """

    def __init__(self, frame: Array, next_frame: Array, flow: Array, flow_confidence: Array) -> None:
        rows, columns = get_plane_shape(frame)
        self.warp = Warp(resize_flow(flow, (rows, columns)))
        self.confidence = as_float(cv2.resize(flow_confidence, (columns, rows)) * self.warp.inside)

        error = frame - self.warp.forward(next_frame)
        light_reach = LIGHT_REACH * rows // len(flow_confidence)  # in output pixels
        self.light_change = estimate_trend(error, light_reach)
        error -= self.light_change
        self.squared_error = smooth(error * error, _ERROR_POOLING_SIGMA)


class _TemporalTerm(NamedTuple):
    """The weighted least-squares term that ties a frame to the next.

    The term acts on both frames. `earlier_share` is a buffer that holds the earlier frame's share until it can be
    added, so that no two threads write to one frame.
    """

    warp: Warp
    weights: Array
    earlier_share: Array


class DirectSolver:
    """Solves a window by improving its enlarged `frames` and its `flows` in turn."""

    def __init__(self, window: Window, parameters: SequentialParameters) -> None:
        camera = window.camera
        self._observed = window.frames
        self._parameters = parameters
        self._camera = camera
        self._sampling = camera.make_sampling(get_plane_shape(window.frames))

        temporal_weight = _TEMPORAL_WEIGHT * parameters.temporal_weight * compute_prior_gain(camera)
        self._temporal_penalty = RootPenalty(temporal_weight, _TEMPORAL_KNEE)
        self._spatial_prior = EdgePrior.for_camera(camera, parameters.spatial_weight)
        self._motion_smoothness = compute_motion_smoothness(camera, parameters.motion_smoothness)

        self.frames = as_float(parallel_map(lambda frame: enlarge(frame, camera.scale), window.frames))
        self.flows = window.flows.copy()
        pairs = zip(window.frames, window.frames[1:], window.flows, strict=False)
        self._contrast_ratios = as_float(parallel_map(lambda pair: measure_contrast_ratio(*pair), pairs))

    def solve(self) -> Reconstruction:
        """Run the rounds, and return the enlarged frames and the refined flows."""
        self.improve_frames()
        for _ in range(self._parameters.rounds - 1):
            self.refine_motion()
            steps_taken = self.improve_frames()
            if steps_taken <= self._parameters.steps // 2:  # noisy footage settles early
                break

        if len(self.frames) == 1:
            interpolated = enlarge(self._observed[0], self._camera.scale)
            self.frames[0] = blend_with_interpolation(self.frames[0], interpolated, self._camera)
        return Reconstruction(self.frames, self.flows)

    def refine_motion(self) -> None:
        """Refine each flow by matching its input frame with the present estimate of the next frame."""

        def refine(t: int) -> None:
            """Refine flow `t` in place."""
            next_frame = self._contrast_ratios[t] * self.frames[t + 1]
            self.flows[t] = refine_flow(
                self.flows[t], self._observed[t], next_frame, self._sampling, self._motion_smoothness
            )

        parallel_map(refine, range(len(self.flows)))

    def improve_frames(self) -> int:
        """Improve the frames with the flows held fixed, and return the number of conjugate-gradient steps taken.

        This minimises a quadratic approximation of the cost near the present frames.
        """
        right_side = as_float(parallel_map(self._sampling.adjoint, self._observed))
        temporal_terms = self._prepare_temporal_terms(right_side)
        edge_weights = parallel_map(self._spatial_prior.compute_weights, self.frames)

        multiply = partial(self._multiply_normal_matrix, temporal_terms, edge_weights)
        tolerance = self._parameters.tolerance * max(self._camera.noise, MODEL_NOISE)
        steps_taken = solve_by_conjugate_gradients(multiply, right_side, self.frames, self._parameters.steps, tolerance)

        darkest = min(0, self._observed.min())
        brightest = max(255, self._observed.max())
        np.clip(self.frames, darkest, brightest, out=self.frames)
        return steps_taken

    def compute_cost(self) -> float:
        """Compute the whole cost of the present frames and flows."""
        pairs = zip(self.frames, self._observed, strict=True)
        residuals = (self._sampling.forward(frame) - observed for frame, observed in pairs)
        data_cost = sum(dot(residual, residual) / 2 for residual in residuals)

        links = map(self._compare_with_next, range(len(self.flows)))
        temporal_cost = sum(dot(self._temporal_penalty.values(link.squared_error), link.confidence) for link in links)

        spatial_cost = sum(map(self._spatial_prior.compute_cost, self.frames))
        return data_cost + temporal_cost + spatial_cost

    def _compare_with_next(self, t: int) -> _Link:
        """Compare frame `t` with the next one along their flow, at equal contrast."""
        contrast = self._contrast_ratios[t]
        flow = self.flows[t]
        flow_confidence = estimate_confidence(
            self._observed[t], contrast * self._observed[t + 1], flow, self._camera.noise
        )
        return _Link(self.frames[t], contrast * self.frames[t + 1], flow, flow_confidence)

    def _prepare_temporal_terms(self, right_side: Array) -> list[_TemporalTerm]:
        """Build the term that ties each frame to the next, and add their changes of light to `right_side` in place."""

        def prepare_term(t: int) -> _TemporalTerm:
            """Build the term between frames `t` and `t + 1`, and add the later frame's share of the light."""
            link = self._compare_with_next(t)
            weights = self._temporal_penalty.weights(link.squared_error) * link.confidence
            weighted_light = link.light_change * weights
            right_side[t + 1] -= self._contrast_ratios[t] * link.warp.adjoint(weighted_light)
            return _TemporalTerm(link.warp, weights, earlier_share=weighted_light)

        terms = parallel_map(prepare_term, range(len(self.frames) - 1))
        for t, term in enumerate(terms):
            right_side[t] += term.earlier_share
        return terms

    def _multiply_normal_matrix(
        self, temporal_terms: list[_TemporalTerm], edge_weights: list[Array], frames: Array, out: Array
    ) -> None:
        """Multiply `frames` by the matrix of the normal equations, and write the product to `out`."""

        def multiply_frame(t: int) -> None:
            """Write the data term and the spatial term of frame `t`, and its tie to the frame before."""
            out[t] = self._sampling.adjoint(self._sampling.forward(frames[t]))
            add_weighted_laplacian(frames[t], edge_weights[t], out[t])
            if t == 0:
                return
            term = temporal_terms[t - 1]
            contrast = self._contrast_ratios[t - 1]
            error = term.warp.forward(frames[t])
            add_scaled(error, frames[t - 1], -1, keep=contrast)
            np.multiply(error, term.weights, out=term.earlier_share)
            add_scaled(out[t], term.warp.adjoint(term.earlier_share), contrast)

        def add_earlier_share(t: int) -> None:
            """Add to frame `t` its tie to the frame after."""
            np.subtract(out[t], temporal_terms[t].earlier_share, out=out[t])

        parallel_map(multiply_frame, range(len(frames)))
        parallel_map(add_earlier_share, range(len(temporal_terms)))
