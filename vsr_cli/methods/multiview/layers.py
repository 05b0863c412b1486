"""Separate a camera's frames into one enlarged background and a foreground for each frame.

This module chooses the canvas, the first images and the weights with which the paper's Algorithm 1 runs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from vsr_cli.arrays import Array, Shape, as_float, get_plane_shape
from vsr_cli.camera.model import Camera
from vsr_cli.methods.multiview.algorithm import JointSolver, Model
from vsr_cli.methods.multiview.parameters import StackParameters
from vsr_cli.methods.multiview.view import View
from vsr_cli.methods.weights import compute_prior_gain, compute_threshold_gain
from vsr_cli.motion.confidence import sample_confidence
from vsr_cli.motion.transforms import Transform, move_corners, rescale_transform, shift, transform_warp
from vsr_cli.operators.separable import enlarge
from vsr_cli.parallel import parallel_map
from vsr_cli.solvers.sparse_priors import HaarPrior, SmoothPrior, VariationPrior

_BACKGROUND_WEIGHT = 0.012
_BACKGROUND_KNEE = 6
_FOREGROUND_WEIGHT = 0.6
_MIN_FOREGROUND_WEIGHT = 0.016
_FOREGROUND_KNEE = 3
_MEDIAN_RESIDUAL_SHARE = 1 / 3  # the median is no better than an input frame, so its residuals are discounted
_MOVE_COST = 0.02  # in the first round
_LAST_MOVE_COST_SHARE = 0.01  # the share of that which is left in the last round
_GAIN_MARGIN = 1.1  # splines and sharp kernels overshoot a little
_CANVAS_MARGIN = 2  # input pixels


@dataclass(frozen=True)
class Layers:
    """The solved background and foregrounds, which `solver` holds, and the anchor frame's place on the background.

    `origin` is where the anchor's first pixel lies: x and y, in output pixels.
    """

    solver: JointSolver
    origin: tuple[int, int]

    def compute_transform_to_anchor(self, j: int) -> Transform:
        """Compute the refined transform from view `j` to the anchor frame, in output pixels."""
        x, y = self.origin
        return np.asarray(shift(-x, -y) @ self.solver.views[j].transform)


def compute_aligned_median(pictures: Sequence[Array], transforms: Sequence[Transform], shape: Shape) -> Array:
    """Align the pictures, and compute each pixel's median over those that show it.

    `transforms` lead from the result, which has this `shape`, to the pictures.
    """
    values, is_shown = _align_pictures(pictures, transforms, shape)
    is_shown[:, ~is_shown.any(axis=0)] = True  # a pixel that no picture shows takes the median of all

    values[~is_shown] = np.inf  # these sort last
    values.sort(axis=0)
    counts = is_shown.sum(axis=0, keepdims=True)
    lower_middle = np.take_along_axis(values, (counts - 1) // 2, axis=0)[0]
    upper_middle = np.take_along_axis(values, counts // 2, axis=0)[0]
    return as_float((lower_middle + upper_middle) / 2)


def _align_pictures(
    pictures: Sequence[Array], transforms: Sequence[Transform], shape: Shape
) -> tuple[Array, NDArray[np.bool_]]:
    """Warp the pictures onto one grid. Return them as a stack, and a mask of the pixels that each one shows."""
    values = np.empty((len(pictures), *shape), np.float32)
    is_shown = np.empty(values.shape, np.bool_)

    def align(j: int) -> None:
        """Warp picture `j` into the stack."""
        warp = transform_warp(transforms[j], shape, get_plane_shape(pictures[j]))
        values[j] = warp.forward(pictures[j])
        is_shown[j] = warp.inside

    parallel_map(align, range(len(pictures)))
    return values, is_shown


def solve_layers(
    frames: Sequence[Array],
    to_anchor: Sequence[Transform],
    anchor: int,
    camera: Camera,
    parameters: StackParameters,
    on_round: Callable[[], None] | None = None,
    repeated_noise_share: float = 0,
) -> Layers:
    """Separate the frames into one enlarged background and a foreground for each, and refine their transforms.

    `to_anchor` leads from each frame to the frame at index `anchor`, in input pixels. `repeated_noise_share` is the
    share of the noise that is the same in every frame, and so does not average out.
    """
    scale = camera.scale
    (rows, columns), (x, y) = _choose_canvas(frames, to_anchor)
    canvas = (rows * scale, columns * scale)
    to_canvas = [rescale_transform(shift(x, y) @ transform, scale) for transform in to_anchor]
    views, images, foreground_priors = _initialise_layers(frames, to_canvas, canvas, anchor, camera, parameters)

    background_prior = _create_background_prior(canvas, len(frames), camera, parameters, repeated_noise_share)
    model = Model(
        priors=[background_prior, *foreground_priors],
        gain=_bound_measurement_gain(to_anchor, scale),
        motion_bound=parameters.motion_bound * scale,
    )
    solver = JointSolver(views, images, model)
    solver.solve(_schedule_move_costs(camera, parameters), parameters.steps, on_round)
    return Layers(solver, origin=(x * scale, y * scale))


def _choose_canvas(frames: Sequence[Array], to_anchor: Sequence[Transform]) -> tuple[Shape, tuple[int, int]]:
    """Return the shape of a background that covers every frame, and the anchor's x and y on it, in input pixels."""
    pairs = zip(to_anchor, frames, strict=True)
    corners = np.vstack([move_corners(transform, get_plane_shape(frame)) for transform, frame in pairs])
    left, top = np.floor(corners.min(axis=0)).astype(int) - _CANVAS_MARGIN
    right, bottom = np.ceil(corners.max(axis=0)).astype(int) + _CANVAS_MARGIN
    shape = (int(bottom - top + 1), int(right - left + 1))
    origin = (int(-left), int(-top))
    return shape, origin


def _initialise_layers(
    frames: Sequence[Array],
    to_canvas: Sequence[Transform],
    canvas: Shape,
    anchor: int,
    camera: Camera,
    parameters: StackParameters,
) -> tuple[list[View], list[Array], list[SmoothPrior]]:
    """Return the views, the first images (the background, then the foregrounds) and the foregrounds' priors.

    The background starts as the median of the frames. Where that plainly fails to explain a frame, the frame's
    foreground starts as the difference, and its prior is weak.
    """
    enlarged = parallel_map(lambda frame: enlarge(frame, camera.scale), frames)
    from_canvas = [np.linalg.inv(transform) for transform in to_canvas]
    background = compute_aligned_median(enlarged, from_canvas, canvas)

    def initialise_view(j: int) -> tuple[View, Array, SmoothPrior]:
        """Return the view of frame `j`, its first foreground, and that foreground's prior."""
        frame = frames[j]
        view = View(
            observed=frame,
            measure=camera.make_sampling(get_plane_shape(frame)),
            shape=get_plane_shape(enlarged[j]),
            start=to_canvas[j],
            canvas=canvas,
            kind=None if j == anchor else parameters.transform,
        )
        unexplained = view.measure.forward(enlarged[j] - view.warp.forward(background))
        confidence = sample_confidence(frame, unexplained * np.float32(_MEDIAN_RESIDUAL_SHARE), camera.noise)
        foreground = enlarge(as_float(unexplained * (1 - confidence)), camera.scale)
        return view, foreground, _create_foreground_prior(confidence, view.shape, camera, parameters)

    views, foregrounds, priors = zip(*parallel_map(initialise_view, range(len(frames))), strict=True)
    return list(views), [background, *foregrounds], list(priors)


def _compute_scale_gain(camera: Camera) -> float:
    """Compute the factor that adapts a per-pixel weight from scale 2 to the camera's scale."""
    return (2 / camera.scale) ** 2


def _create_prior(weights: Array, knee: float, parameters: StackParameters) -> SmoothPrior:
    """Create the kind of prior that the parameters name, with these per-pixel weights."""
    if parameters.prior == "tv":
        return VariationPrior(weights, knee)
    return HaarPrior(weights, knee)


def _create_background_prior(
    canvas: Shape, frame_count: int, camera: Camera, parameters: StackParameters, repeated_noise_share: float
) -> SmoothPrior:
    """Create the background's prior, whose weight grows with the number of frames and with the noise."""
    noise_gain = compute_prior_gain(camera) * (1 + repeated_noise_share * (frame_count - 1))
    base_weight = _BACKGROUND_WEIGHT * parameters.background_weight * _compute_scale_gain(camera)
    weights = np.full(canvas, base_weight * (frame_count + noise_gain), np.float32)
    return _create_prior(weights, _BACKGROUND_KNEE, parameters)


def _create_foreground_prior(
    confidence: Array, shape: Shape, camera: Camera, parameters: StackParameters
) -> SmoothPrior:
    """Create a foreground's prior, which is strong where `confidence` says that the background explains the frame."""
    rows, columns = shape
    # Where the foreground holds the whole frame, it is smoothed as a single frame would be.
    min_weight = _MIN_FOREGROUND_WEIGHT * compute_prior_gain(camera)
    extra_weight = _FOREGROUND_WEIGHT * compute_threshold_gain(camera)
    weights = min_weight + extra_weight * cv2.resize(confidence**3, (columns, rows))
    weights = parameters.foreground_weight * _compute_scale_gain(camera) * weights
    return _create_prior(as_float(weights), _FOREGROUND_KNEE, parameters)


def _bound_measurement_gain(to_anchor: Sequence[Transform], scale: int) -> float:
    """Compute an upper bound on the squared norm of the map from the background to a frame."""
    # A view that is nearer than the anchor packs more samples into each pixel of the background.
    densities = [abs(transform[2, 2] ** 3 / np.linalg.det(transform)) for transform in to_anchor]
    density: float = max(1, np.mean(densities))
    return _GAIN_MARGIN * density / scale**2


def _schedule_move_costs(camera: Camera, parameters: StackParameters) -> list[float]:
    """Return the cost-to-move of each round, which falls geometrically."""
    first_cost = _MOVE_COST * parameters.move_cost * _compute_scale_gain(camera)
    shares = np.geomspace(_LAST_MOVE_COST_SHARE, 1, parameters.rounds)[::-1]
    return [float(first_cost * share) for share in shares]
