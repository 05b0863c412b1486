"""Measure the camera's motion, and tell its shake from its course.

A pose is a shift across, a shift down, both in pixels, and a turn in radians about the picture's centre.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_float
from vsr_cli.operators.area import Area
from vsr_cli.repairs.trend import fit_line, weigh_by_distance

_GRID = 32  # points along each side
_LEAST_CORNER = 1.0  # squared levels a pixel; a plainer place has only its surroundings' motion
_FEWEST_POINTS = 12
_TOLERANCE = 0.6  # pixels of the small copy
_MIDDLE = 0.3  # the half-width of the part where subjects usually are, as a share of the side
_LARGEST_SHIFT = 0.08  # of the width
_LARGEST_TURN = np.radians(3)


@dataclass(frozen=True)
class Steadying:
    """What is left to do to a frame that was moved by whole pixels: a `pose` to give it, within the bars of `area`.

    `distance` is how far its corners move in all, in pixels.
    """

    pose: tuple[float, float, float]
    area: Area
    distance: float


def measure_camera_step(luma: Array, flow: Array, shape: Shape, pixel_aspect: float) -> AnyArray:
    """Return the pose by which the background has moved since the frame before, in a frame of this shape.

    `luma` is the frame's small copy, and its flow leads to the frame before. Most points decide, and those in the
    middle count a third, so that a subject is not followed. A zoom is left out.
    """
    rows, columns = luma.shape
    y, x = (
        places.ravel()
        for places in np.meshgrid(*(np.linspace(0, side - 1, _GRID + 2)[1:-1].astype(int) for side in luma.shape))
    )
    is_middle = (np.abs(x / columns - 0.5) < _MIDDLE) & (np.abs(y / rows - 0.5) < _MIDDLE)
    corners = cv2.cornerMinEigenVal(luma, 7)[y, x]
    is_used = (corners > min(_LEAST_CORNER, float(np.median(corners)))) & (~is_middle | (np.arange(len(x)) % 3 == 0))
    if np.count_nonzero(is_used) < _FEWEST_POINTS:
        return np.zeros(3)
    square = np.array([pixel_aspect, 1])
    points = np.column_stack([x - (columns - 1) / 2, y - (rows - 1) / 2])[is_used]
    earlier = points + flow[:, y, x].T[is_used]
    matrix, _ = cv2.estimateAffinePartial2D(
        as_float(earlier * square), as_float(points * square), ransacReprojThreshold=_TOLERANCE
    )
    if matrix is None:
        return np.zeros(3)
    shift = matrix[:, 2] / square * (shape[1] / columns, shape[0] / rows)
    return np.array([*shift, np.arctan2(matrix[1, 0], matrix[0, 0])])


def find_correction(course: AnyArray, middle: int, reach: int, width: int) -> AnyArray:
    """Return the pose that takes frame `middle` to the slow course of a scene's poses. A sudden pan meets its limit."""
    level, _ = fit_line(course - course[middle], weigh_by_distance(len(course), middle, reach), middle)
    limits = np.array([_LARGEST_SHIFT * width, _LARGEST_SHIFT * width, _LARGEST_TURN])
    correction: AnyArray = level / (1 + (level / limits) ** 4) ** 0.25
    return correction


def build_matrix(pose: AnyArray, shape: Shape, pixel_aspect: float) -> AnyArray:
    """Return the 3x3 matrix that moves the pixels of a frame of this shape by a pose."""
    across, down, angle = pose
    matrix = np.eye(3)
    matrix[:2, :2] = [[np.cos(angle), -np.sin(angle) / pixel_aspect], [np.sin(angle) * pixel_aspect, np.cos(angle)]]
    centre = (np.array(shape[::-1]) - 1) / 2
    matrix[:2, 2] = centre + np.array([across, down]) - matrix[:2, :2] @ centre
    return matrix
