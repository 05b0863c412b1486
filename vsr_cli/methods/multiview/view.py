"""One view of the background, and the step that improves its transform (equations 2.7 to 2.10)."""

import cv2
import numpy as np
from scipy import linalg, optimize

from vsr_cli.arrays import AnyArray, Array, Shape, as_float
from vsr_cli.motion.transforms import Transform, transform_flow, transform_warp
from vsr_cli.operators.linear import LinearOperator
from vsr_cli.operators.warp import Warp
from vsr_cli.solvers.vectors import dot

# The entries of the 3x3 matrix that each kind of transform may change.
_FREE = {"translation": [2, 5], "affine": [0, 1, 2, 3, 4, 5], "homography": [0, 1, 2, 3, 4, 5, 6, 7]}
_DERIVATIVE = as_float([-1, 9, -45, 0, 45, -9, 1]) / 60
_DAMPING_SHARE = 1e-3  # lambda_theta, as a share of the Hessian's mean diagonal
_BACKTRACKS = 4


def slopes_of(background: Array) -> tuple[Array, Array]:
    """Return the background's slopes: across, down."""
    across, down = (
        as_float(cv2.filter2D(background, -1, taps, borderType=cv2.BORDER_REFLECT))
        for taps in (_DERIVATIVE[None], _DERIVATIVE[:, None])
    )
    return across, down


class View:
    """Records `observed` = measure(S background + foreground), where S follows `transform` from view to background.

    The transform is its start, after a change in the view's own coordinates. Each parameter of that change is
    scaled to move the view's edge by about one pixel.
    """

    def __init__(
        self, observed: Array, measure: LinearOperator, shape: Shape, start: Transform, canvas: Shape, kind: str | None
    ) -> None:
        """A view with no `kind` keeps its transform, and so anchors the background."""
        self.observed, self.measure, self.shape = observed, measure, shape
        self._start, self._canvas, self._free = start, canvas, _FREE[kind] if kind else []
        self._radius = max(shape) / 2
        self._centring = np.array([[1, 0, (1 - shape[1]) / 2], [0, 1, (1 - shape[0]) / 2], [0, 0, self._radius]])
        self.parameters = np.zeros(len(self._free))
        self.warp = self.warp_at(self.parameters)

    def _transform_at(self, parameters: AnyArray) -> Transform:
        change = np.eye(3)
        change.flat[self._free] += parameters / self._radius
        return np.asarray(self._start @ np.linalg.solve(self._centring, change @ self._centring))

    def warp_at(self, parameters: AnyArray) -> Warp:
        return transform_warp(self._transform_at(parameters), self.shape, self._canvas)

    @property
    def transform(self) -> Transform:
        return self._transform_at(self.parameters)

    def residual(self, background: Array, foreground: Array, warp: Warp | None = None) -> Array:
        return self.measure.forward((warp or self.warp).forward(background) + foreground) - self.observed

    def jacobian(self, slopes: tuple[Array, Array]) -> list[Array]:
        """Return the residual's derivative in each parameter."""
        transform = self.transform
        y, x = (axis.astype(np.float32) for axis in np.ogrid[: self.shape[0], : self.shape[1]])
        u, v = transform_flow(transform, self.shape)
        depth = np.float32(transform[2, 0]) * x + (np.float32(transform[2, 1]) * y + np.float32(transform[2, 2]))
        across, down = (self.warp.forward(slope) * self.warp.inside / depth for slope in slopes)
        homogeneous = across, down, -(across * (x + u) + down * (y + v))
        outer = as_float(self._start @ np.linalg.inv(self._centring) / self._radius)
        pulls = [a * homogeneous[0] + b * homogeneous[1] + c * homogeneous[2] for a, b, c in outer.T]
        centred = [as_float(self._centring[0, 2] + x), as_float(self._centring[1, 2] + y), np.float32(self._radius)]
        return [self.measure.forward(as_float(pulls[entry // 3] * centred[entry % 3])) for entry in self._free]

    def align(self, background: Array, slopes: tuple[Array, Array], foreground: Array, bound: float) -> None:
        """Take one Gauss-Newton step within the bounds, damped until it lowers the residual as its model promises."""
        if not self._free or not bound:
            return
        residual, columns = self.residual(background, foreground), self.jacobian(slopes)
        gradient = np.array([dot(column, residual) for column in columns])
        hessian = np.array([[dot(a, b) for a in columns] for b in columns])
        damping, identity = _DAMPING_SHARE * hessian.trace() / len(hessian) + 1e-3, np.eye(len(hessian))
        for _ in range(_BACKTRACKS):
            root = linalg.cholesky(hessian + 2 * damping * identity)
            limits = -bound - self.parameters, bound - self.parameters
            step = optimize.lsq_linear(root, -linalg.solve_triangular(root, gradient, "T"), limits, "bvls").x
            warp = self.warp_at(self.parameters + step)
            moved = self.residual(background, foreground, warp)
            promised = gradient @ step + step @ (hessian + damping * identity) @ step / 2
            if dot(moved - residual, moved + residual) / 2 <= min(promised / 2, 0):
                self.parameters, self.warp = self.parameters + step, warp
                return
            damping *= 16
