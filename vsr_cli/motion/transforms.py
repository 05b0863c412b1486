"""Global motion. A transform is a 3x3 matrix on pixel coordinates (x, y, 1)."""

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_float, get_plane_shape
from vsr_cli.operators.warp import Warp

Transform = AnyArray
_FIT_POINTS = 2500  # about how many of a flow's pixels are fitted
_FEWEST_POINTS = 8
_LARGEST_ZOOM = 2


def shift(x: float, y: float) -> Transform:
    """Return the transform that moves every point by `x` across and `y` down."""
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]], float)


def zoom(across: float, down: float | None = None) -> Transform:
    """Return the transform from a picture's coordinates to those of its enlargement by these factors."""
    down = down or across
    return np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])


def rescale_transform(transform: Transform, factor: float) -> Transform:
    """Convert a transform between two pictures to the same motion between their enlargements by `factor`."""
    return np.asarray(zoom(factor) @ transform @ zoom(1 / factor))


def move_corners(transform: Transform, shape: Shape) -> AnyArray:
    """Return where a transform puts a picture's four outer corners, clockwise from the top left."""
    rows, columns = shape
    corners = np.array([[[0, 0], [columns, 0], [columns, rows], [0, rows]]], float) - 0.5
    return np.asarray(cv2.perspectiveTransform(corners, transform)[0])


def is_plausible(transform: Transform, shape: Shape) -> bool:
    """Say whether a transform leaves a picture unfolded, and each of its sides within a factor of two."""
    if not np.isfinite(transform).all():
        return False
    rows, columns = shape
    corners = move_corners(transform, shape)
    sides = np.roll(corners, -1, axis=0) - corners
    next_sides = np.roll(sides, -1, axis=0)
    stretches = np.hypot(*sides.T) / (columns, rows, columns, rows)
    # The area that each corner's two sides span is negative where the picture folds over.
    area_ratios = (sides[:, 0] * next_sides[:, 1] - sides[:, 1] * next_sides[:, 0]) / (rows * columns)
    return bool((stretches < _LARGEST_ZOOM).all() and (area_ratios > 1 / _LARGEST_ZOOM**2).all())


def transform_flow(transform: Transform, shape: Shape) -> Array:
    """Convert a transform to a dense flow."""
    rows, columns = shape
    x = np.arange(columns, dtype=np.float32)
    y = np.arange(rows, dtype=np.float32)[:, None]
    # Less the identity, so that float32 keeps the fractions of a pixel.
    matrix = as_float(transform / transform[2, 2] - np.eye(3))
    u, v, w = (a * x + (b * y + c) for a, b, c in matrix)
    return as_float([(u - w * x) / (w + 1), (v - w * y) / (w + 1)])


def transform_warp(transform: Transform, shape: Shape, source: Shape) -> Warp:
    """Build the warp that fills a picture of `shape` from one of the shape `source`.

    `transform` leads from the filled picture's coordinates to the source's.
    """
    return Warp(transform_flow(transform, shape), source)


def fit_points(here: AnyArray, there: AnyArray, kind: str, tolerance: float) -> Transform | None:
    """Fit a translation, an affine map or a homography to pairs of points, ignoring outliers.

    It leads from `here` to `there`. The result is None if the points are too few, or nothing fits them.
    """
    if len(here) < _FEWEST_POINTS:
        return None
    if kind == "translation":
        return shift(*np.median(there - here, axis=0))
    if kind == "homography":
        return cv2.findHomography(here, there, cv2.RANSAC, tolerance)[0]
    affine = cv2.estimateAffine2D(here, there, ransacReprojThreshold=tolerance)[0]
    return None if affine is None else np.vstack([affine, [0, 0, 1]])


def fit_flow(flow: Array, kind: str, where: AnyArray | None = None, tolerance: float = 0.3) -> Transform:
    """Fit the transform that most of a flow follows, or return the identity if there is none.

    `where` is a mask of the pixels to use.
    """
    shape = get_plane_shape(flow)
    step = max(int((flow[0].size / _FIT_POINTS) ** 0.5), 1)
    rows, columns = np.mgrid[step // 2 : shape[0] : step, step // 2 : shape[1] : step].reshape(2, -1)
    if where is not None:
        is_used = where[rows, columns]
        rows = rows[is_used]
        columns = columns[is_used]
    starts = as_float(np.stack([columns, rows], axis=1))
    ends = as_float(starts + flow[:, rows, columns].T)
    transform = fit_points(starts, ends, kind, tolerance)
    if transform is None or not is_plausible(transform, shape):
        return np.eye(3)
    return transform
