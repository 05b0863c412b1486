"""Global motion. A transform is a 3x3 matrix on pixel coordinates (x, y, 1)."""

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_float, plane_shape
from vsr_cli.operators.warp import Warp

Transform = AnyArray
_FIT_POINTS, _FEWEST_POINTS = 2500, 8
_LARGEST_ZOOM = 2


def shift(x: float, y: float) -> Transform:
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]], float)


def zoom(across: float, down: float | None = None) -> Transform:
    """Return the map from a picture's coordinates to those of its enlargement."""
    down = down or across
    return np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])


def at_scale(transform: Transform, factor: float) -> Transform:
    """Return the same motion between the two pictures' enlargements."""
    return np.asarray(zoom(factor) @ transform @ zoom(1 / factor))


def moved_corners(transform: Transform, shape: Shape) -> AnyArray:
    """Return where a picture's four outer corners go, clockwise from the top left."""
    corners = np.array([[[0, 0], [1, 0], [1, 1], [0, 1]]], float) * shape[::-1] - 0.5
    return np.asarray(cv2.perspectiveTransform(corners, transform)[0])


def is_plausible(transform: Transform, shape: Shape) -> bool:
    """Say whether a picture stays unfolded, and each of its sides within a factor of two."""
    if not np.isfinite(transform).all():
        return False
    corners = moved_corners(transform, shape)
    sides = np.roll(corners, -1, axis=0) - corners
    stretch, following = np.hypot(*sides.T) / (shape[::-1] * 2), np.roll(sides, -1, axis=0)
    turns = (sides[:, 0] * following[:, 1] - sides[:, 1] * following[:, 0]) / (shape[0] * shape[1])
    return bool((stretch < _LARGEST_ZOOM).all() and (turns > 1 / _LARGEST_ZOOM**2).all())


def transform_flow(transform: Transform, shape: Shape) -> Array:
    """Return a transform as a dense flow."""
    y, x = (axis.astype(np.float32) for axis in np.ogrid[: shape[0], : shape[1]])
    # Less the identity, so that float32 keeps the fractions of a pixel.
    u, v, w = (a * x + (b * y + c) for a, b, c in as_float(transform / transform[2, 2] - np.eye(3)))
    return as_float([(u - w * x) / (w + 1), (v - w * y) / (w + 1)])


def transform_warp(transform: Transform, shape: Shape, source: Shape) -> Warp:
    """Return the map that fills a picture of `shape` from one of `source`; `transform` leads from the first."""
    return Warp(transform_flow(transform, shape), source)


def fit_points(here: AnyArray, there: AnyArray, kind: str, tolerance: float) -> Transform | None:
    """Fit a translation, an affine map or a homography to pairs of points, ignoring outliers."""
    if len(here) < _FEWEST_POINTS:
        return None
    if kind == "translation":
        return shift(*np.median(there - here, axis=0))
    if kind == "homography":
        return cv2.findHomography(here, there, cv2.RANSAC, tolerance)[0]
    affine = cv2.estimateAffine2D(here, there, ransacReprojThreshold=tolerance)[0]
    return None if affine is None else np.vstack([affine, [0, 0, 1]])


def fit_flow(flow: Array, kind: str, where: AnyArray | None = None, tolerance: float = 0.3) -> Transform:
    """Return the transform that most of a flow follows, or the identity if there is none."""
    shape = plane_shape(flow)
    step = max(int((flow[0].size / _FIT_POINTS) ** 0.5), 1)
    rows, columns = np.mgrid[step // 2 : shape[0] : step, step // 2 : shape[1] : step].reshape(2, -1)
    points = as_float([columns, rows]).T
    used = slice(None) if where is None else where[rows, columns]
    found = fit_points(as_float(points[used]), as_float((points + flow[:, rows, columns].T)[used]), kind, tolerance)
    return found if found is not None and is_plausible(found, shape) else np.eye(3)
