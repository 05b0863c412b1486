"""Use the pixels of neighbouring frames as further samples of a reference frame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float, get_plane_shape
from vsr_cli.camera.model import Camera
from vsr_cli.methods.method import Window
from vsr_cli.methods.weights import compute_motion_smoothness
from vsr_cli.motion.chain import compose, invert
from vsr_cli.motion.confidence import sample_confidence
from vsr_cli.motion.light import LIGHT_REACH, measure_contrast_ratio
from vsr_cli.motion.refine import refine_flow
from vsr_cli.operators.filters import convolve, estimate_trend
from vsr_cli.operators.fused import FusedSamples


@dataclass(frozen=True)
class Neighbour:
    """A frame near the reference frame, with the flow from it to the reference.

    `index` is its place in the window. `frame` has been scaled to the reference's contrast.
    """

    index: int
    frame: Array
    flow: Array

    def refine_motion(self, estimate: Array, camera: Camera, strength: float) -> "Neighbour":
        """Return a copy whose flow is refined against a high-resolution estimate of the reference.

        `strength` multiplies the default smoothness of the flow.
        """
        sampling = camera.make_sampling(get_plane_shape(self.frame))
        smoothness = compute_motion_smoothness(camera, strength)
        return replace(self, flow=refine_flow(self.flow, self.frame, estimate, sampling, smoothness))


Refine = Callable[[Neighbour], Neighbour]
"""A function that returns a neighbour with a better flow."""


class Neighbourhood:
    """Finds the neighbours of any frame of a window, by chaining the flows between consecutive frames.

    Inverted flows are cached. A method that goes through the frames in order can limit their number with `kept`.
    """

    def __init__(self, window: Window, kept: int | None = None) -> None:
        frames = window.frames
        flows = window.flows
        self._frames = frames
        self._flows = flows
        # These functions must not refer to `self`: a reference cycle would delay freeing the frames.
        self._invert_flow = lru_cache(kept)(lambda t: invert(flows[t]))
        self._measure_contrast_ratio = cache(lambda t: measure_contrast_ratio(frames[t], frames[t + 1], flows[t]))

    def list_along(self, reference: int, step: int, count: int, refine: Refine | None = None) -> list[Neighbour]:
        """Return up to `count` neighbours on one side of the reference frame, nearest first.

        `step` is -1 for earlier frames and 1 for later ones. `refine` is applied to each neighbour before the next
        flow is chained to it, which keeps the errors from adding up.
        """
        neighbours: list[Neighbour] = []
        contrast_gain = 1.0
        for distance in range(1, count + 1):
            index = reference + step * distance
            if not 0 <= index < len(self._frames):
                continue

            # The flow from this frame to the one that is a step nearer to the reference.
            if step < 0:
                pair = index
                flow = as_float(self._flows[pair])
            else:
                pair = index - 1
                flow = self._invert_flow(pair)
            if neighbours:
                flow = compose(flow, neighbours[-1].flow)

            contrast_gain *= self._measure_contrast_ratio(pair) ** step
            neighbour = Neighbour(index, self._frames[index] * np.float32(contrast_gain), flow)
            if refine is not None:
                neighbour = refine(neighbour)
            neighbours.append(neighbour)
        return neighbours

    def collect_both_sides(self, reference: int, radius: int, refine: Refine | None = None) -> list[Neighbour]:
        """Return the neighbours within `radius` frames of the reference: the earlier ones, then the later ones."""
        earlier = self.list_along(reference, -1, radius, refine)
        later = self.list_along(reference, 1, radius, refine)
        return earlier + later


class DataTerm:
    """The least-squares misfit of a high-resolution frame x to its own input frame and to its neighbours.

    The term is |H x - y|^2 / 2 + sum_k |S_k B x - y_k|^2_W / 2, where S_k samples the blurred frame B x along the flow
    of neighbour k. The confidences W and the changes of light are measured against `estimate`.
    """

    def __init__(self, observed: Array, neighbours: Sequence[Neighbour], estimate: Array, camera: Camera) -> None:
        self._sampling = camera.make_sampling(get_plane_shape(observed))
        self._blur_taps = camera.fit_taps_before_bilinear()
        self._samples = FusedSamples(get_plane_shape(estimate))

        blurred = convolve(estimate, self._blur_taps)
        grid = np.indices(observed.shape, np.float32)[::-1]  # x, then y, like a flow
        for neighbour in neighbours:
            positions = as_float((grid + neighbour.flow + 0.5) * camera.scale - 0.5)
            self._add_samples(neighbour.frame, positions, blurred, camera.noise)
        self.right_side = self._sampling.adjoint(observed) + convolve(self._samples.right_side, self._blur_taps)

    def _add_samples(self, frame: Array, positions: Array, blurred: Array, noise: float) -> None:
        """Add a neighbour's pixels at `positions`, weighted by how well they agree with the blurred estimate."""
        x, y = positions
        predicted = cv2.remap(blurred, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        residual = as_float(frame - predicted)
        light_change = estimate_trend(residual, LIGHT_REACH)
        confidence = sample_confidence(frame, residual - light_change, noise)
        self._samples.add(positions, frame - light_change, confidence)

    def multiply(self, plane: Array) -> Array:
        """Multiply a plane by the matrix of the normal equations.

        The term's gradient is `multiply(x) - right_side`.
        """
        product = self._samples.multiply(convolve(plane, self._blur_taps))
        product = convolve(product, self._blur_taps)
        product += self._sampling.adjoint(self._sampling.forward(plane))
        return product
