"""Generate video whose frames and motion are known exactly."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_float
from vsr_cli.media.stills import write_still
from vsr_cli.training.textures import draw_dead_leaves, draw_signboard

_VERTICAL_SPEED_SHARE = 0.6  # of the horizontal speed
_ZOOM_SIGMA = 0.001  # per frame
_SHAKE_SIGMA = 0.25  # pixels
_WALL_SPIN_SIGMA = 0.05  # degrees per frame
_BALL_SPIN_SIGMA = 0.4
_BALL_GRAIN = 10
_BALL_TINT = (1.1, 0.7, 0.5)  # gains of red, green and blue


@dataclass(frozen=True)
class Layer:
    """A moving RGBA picture. `poses` holds, for each frame, the 3x3 map from frame coordinates to the picture's."""

    picture: Array
    poses: AnyArray

    def render(self, index: int, shape: Shape, border: int = cv2.BORDER_CONSTANT) -> Array:
        """Return the picture as it appears in one frame."""
        flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
        warped = cv2.warpPerspective(self.picture, self.poses[index], shape[::-1], flags=flags, borderMode=border)
        return as_float(warped)

    def flow(self, index: int, shape: Shape) -> Array:
        """Return the layer's motion from a frame to the next, shaped (2, rows, columns)."""
        points = as_float(np.indices(shape)[::-1].transpose(1, 2, 0))
        to_next_frame = np.linalg.inv(self.poses[index + 1]) @ self.poses[index]
        moved = cv2.perspectiveTransform(points, to_next_frame)
        return as_float((moved - points).transpose(2, 0, 1))


@dataclass(frozen=True)
class Scene:
    """A moving background, with an object that passes in front of it."""

    shape: Shape
    background: Layer
    occluder: Layer

    def frame(self, index: int) -> Array:
        """Return one frame as RGB on 0-255."""
        back = self.background.render(index, self.shape, cv2.BORDER_REFLECT)
        front = self.occluder.render(index, self.shape)
        opacity = np.clip(front[..., 3:], 0, 1)
        blended = back[..., :3] * (1 - opacity) + front[..., :3] * opacity
        return as_float(np.clip(blended, 0, 255))

    def frames(self) -> Array:
        """Return all frames as RGB on 0-255, shaped (count, rows, columns, 3)."""
        return as_float([self.frame(index) for index in range(len(self.background.poses))])

    def flow(self, index: int) -> Array:
        """Return the true motion from a frame to the next, shaped (2, rows, columns)."""
        is_covered = self.occluder.render(index, self.shape)[..., 3] > 0.5
        front = self.occluder.flow(index, self.shape)
        back = self.background.flow(index, self.shape)
        return as_float(np.where(is_covered, front, back))


def _draw_poses(
    rng: np.random.Generator, count: int, frame_shape: Shape, picture_shape: Shape, *, speed: float, spin_sigma: float
) -> AnyArray:
    """Return random poses for a layer that drifts, shakes, rotates and zooms. It is centred in the middle frame."""
    heading = rng.uniform(0, 2 * np.pi)
    velocity = speed * np.array([np.cos(heading), _VERTICAL_SPEED_SHARE * np.sin(heading)])
    spin = rng.normal(0, spin_sigma)
    zoom = rng.normal(0, _ZOOM_SIGMA)
    frame_centre = np.array(frame_shape[::-1]) / 2
    picture_centre = np.array(picture_shape[::-1]) / 2
    poses = np.tile(np.eye(3), (count, 1, 1))
    times = np.arange(count) - count / 2
    for pose, time in zip(poses, times, strict=True):
        shake = rng.normal(0, _SHAKE_SIGMA, 2)
        pose[:2] = cv2.getRotationMatrix2D(frame_centre.tolist(), spin * time, 1 + zoom * time)
        pose[:2, 2] += picture_centre - frame_centre + velocity * time + shake
    return poses


def _draw_wall(rng: np.random.Generator, frame_shape: Shape, margin: int) -> Array:
    """Return an opaque RGBA picture of texture with a signboard, `margin` pixels larger than a frame on each side."""
    rows, columns = frame_shape
    wall = draw_dead_leaves(rng, (rows + 2 * margin, columns + 2 * margin))
    sign = draw_signboard(rng, (rows * 2 // 5, columns // 2))
    top = margin + rows // 14
    left = margin + columns // 10
    wall[top : top + sign.shape[0], left : left + sign.shape[1]] = sign
    return as_float(np.dstack([wall, np.ones(wall.shape[:2])]))


def _draw_ball(rng: np.random.Generator, side: int) -> Array:
    """Return an RGBA picture of a textured disc, which is transparent around it."""
    colour = draw_dead_leaves(rng, (side, side), _BALL_GRAIN) * _BALL_TINT
    down, across = np.indices((side, side)) - (side - 1) / 2
    radius = side / 2 - 2
    opacity = np.clip(radius - np.hypot(down, across), 0, 1)
    return as_float(np.dstack([colour, opacity]))


def generate_scene(seed: int, shape: Shape, count: int, speed: float = 1.3) -> Scene:
    """Generate a scene of texture and text, `count` frames long, whose camera moves `speed` pixels a frame."""
    rng = np.random.default_rng(seed)
    margin = min(int(speed * count / 2) + 8, max(shape))
    wall = _draw_wall(rng, shape, margin)
    wall_shape = (wall.shape[0], wall.shape[1])

    ball_side = max(min(shape) // 3, 4)
    ball = _draw_ball(rng, ball_side)
    ball_poses = _draw_poses(rng, count, shape, (ball_side, ball_side), speed=2 * speed, spin_sigma=_BALL_SPIN_SIGMA)
    ball_poses[:, 1, 2] -= shape[0] / 5  # the ball passes below the centre

    wall_poses = _draw_poses(rng, count, shape, wall_shape, speed=speed, spin_sigma=_WALL_SPIN_SIGMA)
    return Scene(shape, background=Layer(wall, wall_poses), occluder=Layer(ball, ball_poses))


def save_frames(frames: Iterable[AnyArray], folder: Path) -> Path:
    """Write grey or RGB frames on 0-255 into a new folder, as numbered PNG files. Return the folder."""
    folder.mkdir(parents=True)
    for number, frame in enumerate(frames, 1):
        samples = np.clip(np.rint(frame), 0, 255).astype(np.uint8)
        planes = list(np.moveaxis(np.atleast_3d(samples), 2, 0))
        write_still(folder / f"{number:06d}.png", planes, profile=None)
    return folder


def _draw_homographies(rng: np.random.Generator, shape: Shape, count: int, shake: float) -> AnyArray:
    """Return random homographies that move a frame's corners by about `shake` pixels. The first moves nothing."""
    corners = as_float([[0, 0], [1, 0], [1, 1], [0, 1]]) * as_float(shape[::-1])
    shared_moves = rng.normal(0, shake, (count, 1, 2))
    corner_moves = rng.normal(0, shake / 2, (count, 4, 2))
    moves = shared_moves + corner_moves
    moves[0] = 0
    return np.array([cv2.getPerspectiveTransform(corners, as_float(corners + move)) for move in moves])


def generate_burst(seed: int, shape: Shape, count: int, shake: float = 3) -> tuple[Array, Array, AnyArray]:
    """Generate a hand-held burst of photographs of a flat picture, each partly hidden by a disc.

    Return the true picture, the views, and the homography from the picture to each view.
    """
    rng = np.random.default_rng(seed)
    margin = int(6 * shake) + 4
    wall = generate_scene(seed, (shape[0] + 2 * margin, shape[1] + 2 * margin), 1).frame(0)
    homographies = _draw_homographies(rng, shape, count, shake)
    past_margin = np.array([[1, 0, margin], [0, 1, margin], [0, 0, 1]])
    layer = Layer(wall, past_margin @ np.linalg.inv(homographies))
    views = as_float([layer.render(index, shape, cv2.BORDER_REFLECT) for index in range(count)])
    truth = views[0].copy()
    for view in views:
        centre = (rng.uniform(0.15, 0.85, 2) * shape[::-1]).astype(int).tolist()
        colour = rng.uniform(0, 255, 3).tolist()
        cv2.circle(view, centre, radius=min(shape) // 10, color=colour, thickness=cv2.FILLED)
    return truth, views.clip(0, 255), homographies
