"""The paper's Algorithm 1, which estimates a background, a foreground for each view, and the views' transforms.

It minimises  sum_j |A_j (S_j x_0 + x_j) - y_j|^2 / 2 + prior(x_0) + sum_j prior(x_j)  for any measurements A_j.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.methods.multiview.view import View, compute_slopes
from vsr_cli.operators.haar import Haar
from vsr_cli.parallel import parallel_map
from vsr_cli.solvers.forward_backward import Schedule, forward_backward
from vsr_cli.solvers.penalties import compute_huber
from vsr_cli.solvers.proximal import shrink_huber
from vsr_cli.solvers.sparse_priors import SmoothPrior
from vsr_cli.solvers.vectors import add_scaled, dot

_HAAR = Haar(4)
_MOVE_KNEE = 0.01  # mu, in levels
_BACKGROUND_SHARE = 0.75  # of the longest stable step, which the background and the foregrounds must split


@dataclass(frozen=True)
class Model:
    """The priors and the bounds of a multiview problem.

    `priors` has the background's, then each foreground's. `gain` is an upper bound on |A_j S_j|^2 and |A_j|^2.
    `motion_bound` limits each motion parameter, in the background's pixels.
    """

    priors: Sequence[SmoothPrior]
    gain: float
    motion_bound: float


class JointSolver:
    """Estimates the images and the views' transforms, by improving them in turn.

    `images` holds the background, then each view's foreground. No step raises the objective.

    A "move" is a change to all the images. It is one flat vector of Haar coefficients, in which each image has its own
    unit, chosen so that a gradient step of length 1 suits them all.
    """

    def __init__(self, views: Sequence[View], images: Sequence[Array], model: Model) -> None:
        self.views = views
        self.images = list(images)
        self._model = model
        self._image_ends = np.cumsum([image.size for image in images])  # within a move

        background_gain = len(views) * model.gain / _BACKGROUND_SHARE
        foreground_gain = model.gain / (1 - _BACKGROUND_SHARE)
        gains = [background_gain] + [foreground_gain] * len(views)
        self._units = [(gain + prior.lipschitz) ** -0.5 for gain, prior in zip(gains, model.priors, strict=True)]

    def solve(self, move_costs: Sequence[float], steps: int, on_round: Callable[[], None] | None = None) -> None:
        """Run one round for each cost-to-move, with `steps` steps on the images in each.

        Every round ends with the images, so they fit the final transforms. `on_round` is called after each.
        """
        for round_index, move_cost in enumerate(move_costs):
            if round_index > 0:
                self.improve_transforms()
            self.improve_images(move_cost, steps)
            if on_round is not None:
                on_round()

    def improve_images(self, move_cost: float, steps: int) -> None:
        """Improve the background and the foregrounds, with the transforms held fixed (the paper's step 1).

        This lowers the objective plus `move_cost` times the Huber norm of the move, by forward-backward splitting.
        """
        no_move = np.zeros(self._image_ends[-1], np.float32)
        iterates = forward_backward(
            self._compute_move_gradient, self._shrink_move, no_move, 1, Schedule(move_cost), accelerate=True
        )
        move = deque(islice(iterates, steps), maxlen=1).pop()  # the last iterate

        penalty = move_cost * self._measure_move(move)
        moved_images = self._apply_move(move)
        moved_objective = self.compute_objective_and_gradients(moved_images)[0]
        if moved_objective + penalty <= self.compute_objective():
            self.images = moved_images

    def improve_transforms(self) -> None:
        """Improve each view's transform, with the images held fixed (the paper's step 2)."""
        background = self.images[0]
        slopes = compute_slopes(background)

        def align_view(j: int) -> None:
            """Align view `j` with the background."""
            self.views[j].align(background, slopes, self.images[j + 1], self._model.motion_bound)

        parallel_map(align_view, range(len(self.views)))

    def render_view(self, j: int) -> Array:
        """Render view `j` at full resolution, as the warped background plus the view's foreground."""
        return self.views[j].warp.forward(self.images[0]) + self.images[j + 1]

    def compute_objective(self) -> float:
        """Compute the objective for the present images and transforms."""
        return self.compute_objective_and_gradients(self.images)[0]

    def compute_objective_and_gradients(self, images: Sequence[Array]) -> tuple[float, list[Array]]:
        """Compute the objective for the given images, and its gradient with respect to each of them."""
        background = images[0]
        priors = self._model.priors

        def evaluate_view(j: int) -> tuple[float, Array, Array]:
            """Return the cost of view `j`, and its gradients for the view's foreground and for the background."""
            view = self.views[j]
            foreground = images[j + 1]
            residual = view.compute_residual(background, foreground)
            foreground_gradient = view.measure.adjoint(residual)
            background_gradient = view.warp.adjoint(foreground_gradient)
            prior_cost = priors[j + 1].add_gradient(foreground, foreground_gradient)
            return dot(residual, residual) / 2 + prior_cost, foreground_gradient, background_gradient

        results = parallel_map(evaluate_view, range(len(self.views)))
        view_costs, foreground_gradients, background_gradients = zip(*results, strict=True)
        background_gradient = background_gradients[0]
        for gradient in background_gradients[1:]:
            add_scaled(background_gradient, gradient, 1)
        background_cost = priors[0].add_gradient(background, background_gradient)
        return sum(view_costs) + background_cost, [background_gradient, *foreground_gradients]

    def _split_move(self, move: Array) -> list[Array]:
        """Split a move into one array of coefficients for each image. They share the move's memory."""
        parts = np.split(move, self._image_ends[:-1])
        return [part.reshape(image.shape) for part, image in zip(parts, self.images, strict=True)]

    def _apply_move(self, move: Array) -> list[Array]:
        """Return new images: the present ones plus a move."""
        parts = self._split_move(move)

        def move_image(index: int) -> Array:
            """Return one image plus its part of the move."""
            image = _HAAR.adjoint(parts[index])
            add_scaled(image, self.images[index], 1, keep=self._units[index])
            return image

        return parallel_map(move_image, range(len(parts)))

    def _compute_move_gradient(self, move: Array) -> Array:
        """Compute the gradient of the objective with respect to a move."""
        _, image_gradients = self.compute_objective_and_gradients(self._apply_move(move))
        move_gradient = np.empty_like(move)
        parts = self._split_move(move_gradient)

        def transform_gradient(index: int) -> None:
            """Write one image's gradient into its part, as Haar coefficients."""
            np.multiply(_HAAR.forward(image_gradients[index]), self._units[index], out=parts[index])

        parallel_map(transform_gradient, range(len(parts)))
        return move_gradient

    def _shrink_move(self, move: Array, move_cost: float) -> Array:
        """Shrink a move towards zero, in place. This is the proximal map of the cost-to-move."""
        parts = self._split_move(move)

        def shrink_part(index: int) -> None:
            """Shrink one image's part, in that image's unit."""
            unit = self._units[index]
            parts[index][:] = shrink_huber(parts[index], move_cost * unit, _MOVE_KNEE / unit)

        parallel_map(shrink_part, range(len(parts)))
        return move

    def _measure_move(self, move: Array) -> float:
        """Compute the Huber norm of a move, in levels."""
        norms: list[float] = []
        for part, unit in zip(self._split_move(move), self._units, strict=True):
            magnitudes = as_float(np.abs(part) * unit)
            norms.append(float(compute_huber(magnitudes, _MOVE_KNEE).sum()))
        return sum(norms)
