"""Algorithm 1: minimise  sum_j |A_j (S_j x_0 + x_j) - y_j|^2 / 2 + prior(x_0) + sum_j prior(x_j)  for any A_j."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.methods.multiview.view import View, slopes_of
from vsr_cli.operators.haar import Haar
from vsr_cli.parallel import parallel_map
from vsr_cli.solvers.forward_backward import Schedule, forward_backward
from vsr_cli.solvers.penalties import huber
from vsr_cli.solvers.proximal import shrink_huber
from vsr_cli.solvers.sparse_priors import SmoothPrior
from vsr_cli.solvers.vectors import add_scaled, dot

_HAAR = Haar(4)
_MOVE_KNEE = 0.01  # mu, in levels
_BACKGROUND_SHARE = 0.75  # of the longest stable step, which the background and the foregrounds must split


@dataclass(frozen=True)
class Model:
    """A prior for each image. `gain` bounds |A_j S_j|^2 and |A_j|^2. `motion_bound` is in the background's pixels."""

    priors: Sequence[SmoothPrior]
    gain: float
    motion_bound: float


class JointSolver:
    """`images` holds the background, then each view's foreground. No step raises `objective`."""

    def __init__(self, views: Sequence[View], images: Sequence[Array], model: Model) -> None:
        self.views, self.images, self._model = views, list(images), model
        self._ends = np.cumsum([image.size for image in images])
        gains = [len(views) * model.gain / _BACKGROUND_SHARE] + [model.gain / (1 - _BACKGROUND_SHARE)] * len(views)
        # Each image's unknowns are scaled so that one step of unit length suits them all.
        self._units = [(gain + prior.lipschitz) ** -0.5 for gain, prior in zip(gains, model.priors, strict=True)]

    def value_and_gradient(self, images: Sequence[Array]) -> tuple[float, list[Array]]:
        def view_terms(j: int) -> tuple[float, Array, Array]:
            view, foreground = self.views[j], images[j + 1]
            residual = view.residual(images[0], foreground)
            pull = view.measure.adjoint(residual)
            on_background = view.warp.adjoint(pull)
            value = dot(residual, residual) / 2 + self._model.priors[j + 1].add_gradient(foreground, pull)
            return value, pull, on_background

        values, pulls, shares = zip(*parallel_map(view_terms, range(len(self.views))), strict=True)
        for share in shares[1:]:
            add_scaled(shares[0], share, 1)
        return sum(values) + self._model.priors[0].add_gradient(images[0], shares[0]), [shares[0], *pulls]

    def objective(self) -> float:
        return self.value_and_gradient(self.images)[0]

    def _parts(self, vector: Array) -> list[Array]:
        return [part.reshape(x.shape) for part, x in zip(np.split(vector, self._ends[:-1]), self.images, strict=True)]

    def _moved(self, move: Array) -> list[Array]:
        def moved(index: int) -> Array:
            image = _HAAR.adjoint(parts[index])
            add_scaled(image, self.images[index], 1, keep=self._units[index])
            return image

        parts = self._parts(move)
        return parallel_map(moved, range(len(parts)))

    def improve_images(self, move_cost: float, steps: int) -> None:
        """Step 1: lower the objective plus the Huber cost of the move's Haar coefficients, which are the unknowns."""
        indices = range(len(self.images))

        def gradient(move: Array) -> Array:
            out, pulls = np.empty_like(move), self.value_and_gradient(self._moved(move))[1]
            parts = self._parts(out)
            parallel_map(lambda i: np.multiply(_HAAR.forward(pulls[i]), self._units[i], out=parts[i]), indices)
            return out

        def shrink(move: Array, cost: float) -> Array:
            def shrink_part(index: int) -> None:
                parts[index][:] = shrink_huber(parts[index], cost * self._units[index], _MOVE_KNEE / self._units[index])

            parts = self._parts(move)
            parallel_map(shrink_part, indices)
            return move

        iterates = forward_backward(
            gradient, shrink, np.zeros(self._ends[-1], np.float32), 1, Schedule(move_cost), True
        )
        move = deque(islice(iterates, steps), maxlen=1).pop()
        lengths = (as_float(np.abs(part) * unit) for part, unit in zip(self._parts(move), self._units, strict=True))
        price, moved = move_cost * sum(float(huber(part, _MOVE_KNEE).sum()) for part in lengths), self._moved(move)
        if self.value_and_gradient(moved)[0] + price <= self.objective():
            self.images = moved

    def improve_transforms(self) -> None:
        """Step 2."""
        background, slopes, bound = self.images[0], slopes_of(self.images[0]), self._model.motion_bound
        parallel_map(
            lambda j: self.views[j].align(background, slopes, self.images[j + 1], bound), range(len(self.views))
        )

    def solve(self, move_costs: Sequence[float], steps: int, on_round: Callable[[], None] | None = None) -> None:
        """Run a round for each cost of moving. The images have the last word."""
        for number, move_cost in enumerate(move_costs):
            if number:
                self.improve_transforms()
            self.improve_images(move_cost, steps)
            if on_round:
                on_round()

    def view_image(self, j: int) -> Array:
        return self.views[j].warp.forward(self.images[0]) + self.images[j + 1]
