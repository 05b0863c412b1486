"""Algorithm 1 for a camera's frames: the canvas, the start and the weights."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, as_float, plane_shape
from vsr_cli.camera.model import Camera
from vsr_cli.methods.multiview.algorithm import JointSolver, Model
from vsr_cli.methods.multiview.parameters import StackParameters
from vsr_cli.methods.multiview.view import View
from vsr_cli.methods.weights import prior_gain, threshold_gain
from vsr_cli.motion.confidence import sample_confidence
from vsr_cli.motion.transforms import Transform, at_scale, moved_corners, shift, transform_warp
from vsr_cli.operators.separable import enlarge
from vsr_cli.parallel import parallel_map
from vsr_cli.solvers.sparse_priors import HaarPrior, SmoothPrior, VariationPrior

_BACKGROUND_WEIGHT, _BACKGROUND_KNEE = 0.012, 6
_FOREGROUND_WEIGHT, _LEAST_FOREGROUND_WEIGHT, _FOREGROUND_KNEE = 0.6, 0.016, 3
_ROUGH_START = 1 / 3  # the median is no better than an input frame, so its residuals are discounted
_MOVE_COST, _LAST_MOVE_SHARE = 0.02, 0.01
_GAIN_MARGIN = 1.1  # splines and sharp kernels overshoot a little
_CANVAS_MARGIN = 2


@dataclass(frozen=True)
class Layers:
    """A solver, and where on its background the anchor's first pixel lies: x, y in output pixels."""

    solver: JointSolver
    origin: tuple[int, int]

    def to_anchor(self, j: int) -> Transform:
        return np.asarray(shift(-self.origin[0], -self.origin[1]) @ self.solver.views[j].transform)


def aligned_median(pictures: Sequence[Array], transforms: Sequence[Transform], shape: Shape) -> Array:
    """Return each pixel's median over the pictures that show it. `transforms` lead from the result to the pictures."""

    def aligned(j: int) -> tuple[Array, Array]:
        warp = transform_warp(transforms[j], shape, plane_shape(pictures[j]))
        return warp.forward(pictures[j]), as_float(warp.inside)

    values, inside = map(as_float, zip(*parallel_map(aligned, range(len(pictures))), strict=True))
    inside[:, ~inside.any(axis=0)] = 1
    values[inside == 0] = np.inf
    values.sort(axis=0)
    count = inside.sum(axis=0, keepdims=True).astype(int)
    return as_float(
        (np.take_along_axis(values, (count - 1) // 2, 0) + np.take_along_axis(values, count // 2, 0))[0] / 2
    )


def _canvas(frames: Sequence[Array], to_anchor: Sequence[Transform]) -> tuple[Shape, tuple[int, int]]:
    """Return the shape of a background that covers every frame, and the anchor's place on it, in input pixels."""
    corners = np.vstack([moved_corners(to, plane_shape(frame)) for to, frame in zip(to_anchor, frames, strict=True)])
    left, top = np.floor(corners.min(axis=0)).astype(int) - _CANVAS_MARGIN
    right, bottom = np.ceil(corners.max(axis=0)).astype(int) + _CANVAS_MARGIN
    return (int(bottom - top + 1), int(right - left + 1)), (int(-left), int(-top))


def solve_layers(
    frames: Sequence[Array],
    to_anchor: Sequence[Transform],
    anchor: int,
    camera: Camera,
    parameters: StackParameters,
    on_round: Callable[[], None] | None = None,
    repeated: float = 0,
) -> Layers:
    """Start the background as the frames' median. Where that plainly fails a frame, its foreground comes cheap.

    The share of the noise that is `repeated` in every frame does not average out.
    """
    scale, ((rows, columns), origin) = camera.scale, _canvas(frames, to_anchor)
    canvas, starts = (rows * scale, columns * scale), [at_scale(shift(*origin) @ to, scale) for to in to_anchor]
    enlarged = parallel_map(lambda frame: enlarge(frame, scale), frames)
    background = aligned_median(enlarged, [np.linalg.inv(start) for start in starts], canvas)
    prior, area = VariationPrior if parameters.prior == "tv" else HaarPrior, (2 / scale) ** 2
    noise_gain = prior_gain(camera) * (1 + repeated * (len(frames) - 1))
    smoothing = _BACKGROUND_WEIGHT * parameters.background_weight * area * (len(frames) + noise_gain)
    # A foreground that carries its frame is smoothed as a lone frame would be.
    cheap, dear = _LEAST_FOREGROUND_WEIGHT * prior_gain(camera), _FOREGROUND_WEIGHT * threshold_gain(camera)

    def begin(j: int) -> tuple[View, Array, SmoothPrior]:
        frame, kind = frames[j], None if j == anchor else parameters.transform
        view = View(frame, camera.sampling(plane_shape(frame)), plane_shape(enlarged[j]), starts[j], canvas, kind)
        unexplained = view.measure.forward(enlarged[j] - view.warp.forward(background))
        trust = sample_confidence(frame, unexplained * np.float32(_ROUGH_START), camera.noise)
        weights = parameters.foreground_weight * area * (cheap + dear * cv2.resize(trust**3, view.shape[::-1]))
        return view, enlarge(as_float(unexplained * (1 - trust)), scale), prior(as_float(weights), _FOREGROUND_KNEE)

    views, foregrounds, priors = zip(*parallel_map(begin, range(len(frames))), strict=True)
    # A view that is nearer than the anchor packs more samples into each pixel of the background.
    density = max(1, np.mean([abs(to[2, 2] ** 3 / np.linalg.det(to)) for to in to_anchor]))
    priors = (prior(np.full(canvas, smoothing, np.float32), _BACKGROUND_KNEE), *priors)
    model = Model(priors, _GAIN_MARGIN * density / scale**2, parameters.motion_bound * scale)
    solver = JointSolver(views, [background, *foregrounds], model)
    falling = np.geomspace(_LAST_MOVE_SHARE, 1, parameters.rounds)[::-1]
    solver.solve((_MOVE_COST * parameters.move_cost * area * falling).tolist(), parameters.steps, on_round)
    return Layers(solver, (origin[0] * scale, origin[1] * scale))
