"""Measure the camera's motion, and tell its shake from its course.

A pose is a shift across, a shift down, both in pixels, and a turn in radians about the picture's centre.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Shape
from vsr_cli.operators.area import Area
from vsr_cli.repairs.tracking import Link
from vsr_cli.repairs.trend import fit_line, weigh_by_distance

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


def measure_camera_step(link: Link, shape: Shape, pixel_aspect: float) -> AnyArray:
    """Return the pose by which the background has moved along a link, in a frame of this shape. A zoom is left out."""
    small_size = np.array(link.backward.shape[:0:-1])
    centre = (small_size - 1) / 2
    matrix = cv2.invertAffineTransform(link.camera)
    shift = (matrix @ [*centre, 1] - centre) * shape[::-1] / small_size
    angle = np.arctan2(matrix[1, 0] / pixel_aspect - matrix[0, 1] * pixel_aspect, matrix[0, 0] + matrix[1, 1])
    return np.array([*shift, angle])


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
