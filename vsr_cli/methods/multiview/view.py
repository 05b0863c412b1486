"""One view of the background, and the step that improves its transform (equations 2.7 to 2.10)."""

import cv2
import numpy as np
from scipy import linalg, optimize

from vsr_cli.arrays import AnyArray, Array, Shape, as_float
from vsr_cli.motion.transforms import Transform, transform_flow, transform_warp
from vsr_cli.operators.linear import LinearOperator
from vsr_cli.operators.warp import Warp
from vsr_cli.solvers.vectors import dot

# The entries of the flattened 3x3 matrix that each kind of transform may change.
_FREE_ENTRIES = {"translation": [2, 5], "affine": [0, 1, 2, 3, 4, 5], "homography": [0, 1, 2, 3, 4, 5, 6, 7]}
_DERIVATIVE_TAPS = as_float([-1, 9, -45, 0, 45, -9, 1]) / 60  # the central difference of sixth order
_DAMPING_SHARE = 1e-3  # lambda_theta, as a share of the Hessian's mean diagonal
_MIN_DAMPING = 1e-3  # a flat picture's Hessian is zero
_DAMPING_GROWTH = 16  # after each rejected step
_MAX_ATTEMPTS = 4


def compute_slopes(background: Array) -> tuple[Array, Array]:
    """Compute the horizontal and the vertical derivative of the background."""
    across = cv2.filter2D(background, -1, _DERIVATIVE_TAPS[None], borderType=cv2.BORDER_REFLECT)
    down = cv2.filter2D(background, -1, _DERIVATIVE_TAPS[:, None], borderType=cv2.BORDER_REFLECT)
    return as_float(across), as_float(down)


class View:
    """One observed picture, and the transform that aligns it with the shared background.

    The model is `observed` = measure(S background + foreground), where the warp S follows `transform` from the view to
    the background. `shape` is the view's before it is measured, and `canvas` is the background's.

    The transform is `start`, after a change in the view's own coordinates. Each of the change's `parameters` is scaled
    to move the view's edge by about one pixel. `kind` is "translation", "affine" or "homography". A view with no `kind`
    keeps its transform, and so anchors the background.
    """

    def __init__(
        self, observed: Array, measure: LinearOperator, shape: Shape, start: Transform, canvas: Shape, kind: str | None
    ) -> None:
        self.observed = observed
        self.measure = measure
        self.shape = shape
        self._start = start
        self._canvas = canvas
        self._free_entries = _FREE_ENTRIES[kind] if kind else []

        # `_centring` leads to coordinates that are 0 at the view's centre, and 1 at its furthest edge.
        rows, columns = shape
        self._radius = max(rows, columns) / 2
        self._centring = np.array([[1, 0, (1 - columns) / 2], [0, 1, (1 - rows) / 2], [0, 0, self._radius]])

        self.parameters = np.zeros(len(self._free_entries))
        self.warp = self.build_warp(self.parameters)

    @property
    def transform(self) -> Transform:
        """The present transform from the view to the background."""
        return self._build_transform(self.parameters)

    def build_warp(self, parameters: AnyArray) -> Warp:
        """Build the warp that resamples the background onto this view, for the given motion parameters."""
        return transform_warp(self._build_transform(parameters), self.shape, self._canvas)

    def compute_residual(self, background: Array, foreground: Array, warp: Warp | None = None) -> Array:
        """Compute the predicted picture minus the observed one. `warp` replaces the view's present warp."""
        if warp is None:
            warp = self.warp
        predicted = self.measure.forward(warp.forward(background) + foreground)
        return predicted - self.observed

    def compute_jacobian(self, slopes: tuple[Array, Array]) -> list[Array]:
        """Compute the residual's derivative with respect to each motion parameter, from the background's slopes."""
        rows, columns = self.shape
        x = np.arange(columns, dtype=np.float32)[None, :]
        y = np.arange(rows, dtype=np.float32)[:, None]
        first, second, third = self._compute_homogeneous_slopes(slopes, x, y)

        # By the chain rule, the derivative for entry (row, column) of the change is the product of two factors.
        to_background = as_float(self._start @ np.linalg.inv(self._centring) / self._radius)
        row_factors = [a * first + b * second + c * third for a, b, c in to_background.T]
        column_factors = [
            as_float(self._centring[0, 2] + x),
            as_float(self._centring[1, 2] + y),
            np.float32(self._radius),
        ]

        jacobian: list[Array] = []
        for entry in self._free_entries:
            row, column = divmod(entry, 3)
            jacobian.append(self.measure.forward(as_float(row_factors[row] * column_factors[column])))
        return jacobian

    def align(self, background: Array, slopes: tuple[Array, Array], foreground: Array, bound: float) -> None:
        """Improve the transform by one damped Gauss-Newton step, which keeps each parameter within +-`bound`.

        The damping is raised until the cost falls by at least half of what the step's quadratic model predicts. If it
        never does, the transform stays as it is.
        """
        if not self._free_entries or not bound:
            return
        residual = self.compute_residual(background, foreground)
        jacobian = self.compute_jacobian(slopes)
        gradient = np.array([dot(derivative, residual) for derivative in jacobian])
        hessian = np.array([[dot(a, b) for a in jacobian] for b in jacobian])
        identity = np.eye(len(hessian))

        damping = _DAMPING_SHARE * hessian.trace() / len(hessian) + _MIN_DAMPING
        for _ in range(_MAX_ATTEMPTS):
            step = self._solve_bounded_step(hessian + 2 * damping * identity, gradient, bound)
            warp = self.build_warp(self.parameters + step)
            new_residual = self.compute_residual(background, foreground, warp)
            predicted_change = gradient @ step + step @ (hessian + damping * identity) @ step / 2
            actual_change = dot(new_residual - residual, new_residual + residual) / 2
            if actual_change <= min(predicted_change / 2, 0):
                self.parameters = self.parameters + step
                self.warp = warp
                return
            damping *= _DAMPING_GROWTH

    def _build_transform(self, parameters: AnyArray) -> Transform:
        """Build the transform from the view to the background, for the given motion parameters."""
        change = np.eye(3)
        change.flat[self._free_entries] += parameters / self._radius
        change_in_pixels = np.linalg.solve(self._centring, change @ self._centring)
        return np.asarray(self._start @ change_in_pixels)

    def _compute_homogeneous_slopes(self, slopes: tuple[Array, Array], x: Array, y: Array) -> tuple[Array, ...]:
        """Compute the warped background's derivatives with respect to each pixel's three homogeneous coordinates.

        Those coordinates are what the transform makes of the view's pixel (`x`, `y`, 1).
        """
        transform = self.transform
        flow_x, flow_y = transform_flow(transform, self.shape)
        depth_per_x, depth_per_y, depth_at_origin = as_float(transform[2])
        depth = depth_per_x * x + (depth_per_y * y + depth_at_origin)

        across = self.warp.forward(slopes[0]) * self.warp.inside / depth
        down = self.warp.forward(slopes[1]) * self.warp.inside / depth
        in_depth = -(across * (x + flow_x) + down * (y + flow_y))
        return across, down, in_depth

    def _solve_bounded_step(self, hessian: AnyArray, gradient: AnyArray, bound: float) -> AnyArray:
        """Find the step that minimises a quadratic model, while every parameter stays within +-`bound`."""
        root = linalg.cholesky(hessian)
        target = -linalg.solve_triangular(root, gradient, trans="T")
        limits = (-bound - self.parameters, bound - self.parameters)
        return np.asarray(optimize.lsq_linear(root, target, bounds=limits, method="bvls").x)
