"""The pieces of footage and art that a library holds."""

from dataclasses import dataclass
from enum import StrEnum

import cv2
import numpy as np
from numpy.typing import NDArray

from vsr_cli.arrays import AnyArray, as_bytes

Bytes = NDArray[np.uint8]

OVERSAMPLING = 2
"""How many times larger than it is shown all but video is stored, so that bilinear sampling keeps it sharp."""

RGB_TO_YUV = np.array([[65.481, 128.553, 24.966], [-37.797, -74.203, 112.0], [112.0, -93.786, -18.214]]) / 255
BLACK = np.array([16.0, 128.0, 128.0])


class Role(StrEnum):
    """What a piece is used for."""

    VIDEO = "video"
    STILL = "still"
    DRAWING = "drawing"
    BACKDROP = "backdrop"
    CEL = "cel"
    SIGN = "sign"
    SUBTITLE = "subtitle"


@dataclass(frozen=True)
class Piece:
    """A run of frames, a still, or the poses of an overlay.

    `pixels` is shaped (frames or poses, planes, rows, columns), and its planes are Y, U and V. An overlay's are
    multiplied by its opacity, and its fourth plane is its transparency. `focus` is the map of `focus.map_focus`,
    and is empty for an overlay.
    """

    role: Role
    source: str
    pixels: Bytes
    focus: Bytes


def convert_to_planes(rgb: AnyArray) -> Bytes:
    """Convert an RGB picture to planes of Y, U and V in studio range."""
    yuv = cv2.transform(rgb, np.column_stack([RGB_TO_YUV, BLACK]))
    return np.ascontiguousarray(yuv.transpose(2, 0, 1), np.uint8)


def convert_to_overlay(rgba: AnyArray) -> Bytes:
    """Convert an RGBA picture, whose colours are multiplied by its opacity, to an overlay's four planes."""
    matrix = np.zeros((4, 5))
    matrix[:3, :3] = RGB_TO_YUV
    matrix[:3, 3] = BLACK / 255
    matrix[3, 3:] = (-1, 255)
    planes = cv2.transform(rgba.astype(np.float32), matrix)
    return as_bytes(np.ascontiguousarray(planes.transpose(2, 0, 1)))
