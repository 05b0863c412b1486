"""One frame's data term, with its neighbours' pixels as further samples of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.camera.model import Camera
from vsr_cli.methods.method import Window
from vsr_cli.methods.weights import motion_smoothness
from vsr_cli.motion.chain import compose, invert
from vsr_cli.motion.confidence import sample_confidence
from vsr_cli.motion.light import LIGHT_REACH, contrast_ratio
from vsr_cli.motion.refine import refine_flow
from vsr_cli.operators.filters import convolve, trend
from vsr_cli.operators.fused import FusedSamples


@dataclass(frozen=True)
class Neighbour:
    """Another frame at the reference's contrast, and the flow from it to the reference."""

    index: int
    frame: Array
    flow: Array

    def refined(self, estimate: Array, camera: Camera, strength: float) -> "Neighbour":
        sampling, smoothness = camera.sampling(plane_shape(self.frame)), motion_smoothness(camera, strength)
        return replace(self, flow=refine_flow(self.flow, self.frame, estimate, sampling, smoothness))


Refine = Callable[[Neighbour], Neighbour]


class Neighbourhood:
    """Chains a window's consecutive flows to link any frame with those around it.

    A method that goes through the frames in order may have only the last few links `kept`.
    """

    def __init__(self, window: Window, kept: int | None = None) -> None:
        frames, flows = self._frames, self._forward = window.frames, window.flows
        self._backward = lru_cache(kept)(lambda index: invert(flows[index]))
        self._contrast_ratio = cache(lambda index: contrast_ratio(frames[index], frames[index + 1], flows[index]))

    def along(self, reference: int, step: int, count: int, refine: Refine | None = None) -> list[Neighbour]:
        """Return the frames before (-1) or after (1), nearest first. Refining each link keeps them from drifting."""
        found, gain = list[Neighbour](), 1.0
        for index in range(reference + step, reference + step * (count + 1), step):
            if 0 <= index < len(self._frames):
                link = as_float(self._forward[index]) if step < 0 else self._backward(index - 1)
                gain *= self._contrast_ratio(min(index, index - step)) ** step
                neighbour = Neighbour(
                    index, self._frames[index] * np.float32(gain), compose(link, found[-1].flow) if found else link
                )
                found.append(refine(neighbour) if refine else neighbour)
        return found

    def around(self, reference: int, radius: int, refine: Refine | None = None) -> list[Neighbour]:
        """Return the frames before, then after."""
        return self.along(reference, -1, radius, refine) + self.along(reference, 1, radius, refine)


class DataTerm:
    """|H x - y|^2 / 2 + sum_k |S_k B x - y_k|^2_W / 2, where S_k samples the blurred frame along neighbour k's flow.

    The confidences W and changes of light are judged against `estimate`.
    """

    def __init__(self, observed: Array, neighbours: Sequence[Neighbour], estimate: Array, camera: Camera) -> None:
        self._sampling, self._taps = camera.sampling(plane_shape(observed)), camera.taps_before_bilinear()
        self._fused = FusedSamples(plane_shape(estimate))
        blurred, grid = convolve(estimate, self._taps), np.indices(observed.shape, np.float32)[::-1]
        for neighbour in neighbours:
            positions = as_float((grid + neighbour.flow + 0.5) * camera.scale - 0.5)
            predicted = cv2.remap(
                blurred, positions[0], positions[1], cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
            )
            residual = as_float(neighbour.frame - predicted)
            light = trend(residual, LIGHT_REACH)
            trust = sample_confidence(neighbour.frame, residual - light, camera.noise)
            self._fused.add(positions, neighbour.frame - light, trust)
        self.right_side = self._sampling.adjoint(observed) + convolve(self._fused.right_side, self._taps)

    def multiply(self, plane: Array) -> Array:
        """Apply the normal matrix: the term's gradient is `multiply(x) - right_side`."""
        out = convolve(self._fused.multiply(convolve(plane, self._taps)), self._taps)
        out += self._sampling.adjoint(self._sampling.forward(plane))
        return out
