"""Generated video whose frames and motion are known exactly."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_float
from vsr_cli.media.stills import write_still
from vsr_cli.training.textures import dead_leaves, signboard


@dataclass(frozen=True)
class Layer:
    """An RGBA picture, and for each frame the 3x3 map from frame coordinates to the picture's."""

    picture: Array
    poses: AnyArray

    def render(self, index: int, shape: Shape, border: int = cv2.BORDER_CONSTANT) -> Array:
        flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
        return as_float(cv2.warpPerspective(self.picture, self.poses[index], shape[::-1], None, flags, border))

    def flow(self, index: int, shape: Shape) -> Array:
        points = as_float(np.indices(shape)[::-1].transpose(1, 2, 0))
        moved = cv2.perspectiveTransform(points, np.linalg.inv(self.poses[index + 1]) @ self.poses[index])
        return as_float((moved - points).transpose(2, 0, 1))


@dataclass(frozen=True)
class Scene:
    """A background with an object passing in front of it."""

    shape: Shape
    background: Layer
    occluder: Layer

    def frame(self, index: int) -> Array:
        """Return one frame as RGB on 0-255."""
        back = self.background.render(index, self.shape, cv2.BORDER_REFLECT)
        front = self.occluder.render(index, self.shape)
        cover = np.clip(front[..., 3:], 0, 1)
        return as_float(np.clip(back[..., :3] * (1 - cover) + front[..., :3] * cover, 0, 255))

    def frames(self) -> Array:
        return as_float([self.frame(index) for index in range(len(self.background.poses))])

    def flow(self, index: int) -> Array:
        """Return the true motion from a frame to the next, shaped (2, rows, columns)."""
        covered = self.occluder.render(index, self.shape)[..., 3] > 0.5
        return as_float(
            np.where(covered, self.occluder.flow(index, self.shape), self.background.flow(index, self.shape))
        )


def _path(rng: np.random.Generator, count: int, shape: Shape, picture: Shape, speed: float, spin: float) -> AnyArray:
    """Poses that drift, shake, turn and zoom, with the picture centred in the middle frame."""
    heading = rng.uniform(0, 2 * np.pi)
    velocity = speed * np.array([np.cos(heading), 0.6 * np.sin(heading)])
    turn, zoom = rng.normal(0, spin), rng.normal(0, 0.001)
    centre, picture_centre = np.array(shape[::-1]) / 2, np.array(picture[::-1]) / 2
    poses = np.tile(np.eye(3), (count, 1, 1))
    for pose, time in zip(poses, np.arange(count) - count / 2, strict=True):
        pose[:2] = cv2.getRotationMatrix2D(centre.tolist(), turn * time, 1 + zoom * time)
        pose[:2, 2] += picture_centre - centre + velocity * time + rng.normal(0, 0.25, 2)
    return poses


def generate_scene(seed: int, shape: Shape, count: int, speed: float = 1.3) -> Scene:
    """Return `count` frames of texture and text, seen by a camera that moves `speed` pixels a frame."""
    rng = np.random.default_rng(seed)
    margin = min(int(speed * count / 2) + 8, max(shape))
    wall = dead_leaves(rng, (shape[0] + 2 * margin, shape[1] + 2 * margin))
    sign = signboard(rng, (shape[0] * 2 // 5, shape[1] // 2))
    top, left = margin + shape[0] // 14, margin + shape[1] // 10
    wall[top : top + sign.shape[0], left : left + sign.shape[1]] = sign

    side = max(min(shape) // 3, 4)
    distance = np.hypot(*(np.indices((side, side)) - (side - 1) / 2))
    ball = np.dstack([dead_leaves(rng, (side, side), 10) * (1.1, 0.7, 0.5), np.clip(side / 2 - 2 - distance, 0, 1)])
    ball_poses = _path(rng, count, shape, (side, side), 2 * speed, 0.4)
    ball_poses[:, 1, 2] -= shape[0] / 5
    background = Layer(
        as_float(np.dstack([wall, np.ones(wall.shape[:2])])),
        _path(rng, count, shape, (len(wall), wall.shape[1]), speed, 0.05),
    )
    return Scene(shape, background, Layer(as_float(ball), ball_poses))


def save_frames(frames: Iterable[AnyArray], folder: Path) -> Path:
    """Write grey or RGB frames on 0-255 into a new folder, as numbered PNG files."""
    folder.mkdir(parents=True)
    for number, frame in enumerate(frames, 1):
        samples = np.atleast_3d(np.clip(np.rint(frame), 0, 255).astype(np.uint8))
        write_still(folder / f"{number:06d}.png", list(np.moveaxis(samples, 2, 0)), profile=None)
    return folder


def generate_burst(seed: int, shape: Shape, count: int, shake: float = 3) -> tuple[Array, Array, AnyArray]:
    """Return a plane, views of it that are each partly hidden by a disc, and the homography from it to each view."""
    rng, margin = np.random.default_rng(seed), int(6 * shake) + 4
    wall = generate_scene(seed, (shape[0] + 2 * margin, shape[1] + 2 * margin), 1).frame(0)
    corners = as_float([[0, 0], [1, 0], [1, 1], [0, 1]]) * as_float(shape[::-1])
    moves = rng.normal(0, shake, (count, 1, 2)) + rng.normal(0, shake / 2, (count, 4, 2))
    moves[0] = 0
    transforms = np.array([cv2.getPerspectiveTransform(corners, as_float(corners + move)) for move in moves])
    plane = Layer(wall, np.array([[1, 0, margin], [0, 1, margin], [0, 0, 1]]) @ np.linalg.inv(transforms))
    views = as_float([plane.render(index, shape, cv2.BORDER_REFLECT) for index in range(count)])
    truth = views[0].copy()
    for view in views:
        centre = (rng.uniform(0.15, 0.85, 2) * shape[::-1]).astype(int).tolist()
        cv2.circle(view, centre, min(shape) // 10, rng.uniform(0, 255, 3).tolist(), -1)
    return truth, views.clip(0, 255), transforms
