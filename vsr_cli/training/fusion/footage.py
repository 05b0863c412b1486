"""Generate short grey clips, in which photographs, text and flat art move in layers."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.operators.filters import smooth
from vsr_cli.training.textures import draw_cel, draw_dead_leaves, draw_facade, draw_signboard

# The chance that a texture is of each kind.
_PHOTOGRAPH_SHARE = 0.58
_PATTERN_SHARE = 0.21
_CEL_SHARE = 0.21

_SOFT_TEXTURE_SHARE = 0.25
_NORMAL_CONTRAST_SHARE = 0.85
_ANY_ANGLE_SHARE = 0.3  # the other layers are almost level or upright
_VIDEO_LOOK_SHARE = 0.55

# Speeds are in input pixels a frame, from motionless to too fast to follow.
_CAMERA_SPEEDS = (0, 0.05, 0.2, 0.5, 1.2, 3)
_CAMERA_SPEED_CHANCES = (0.1, 0.12, 0.3, 0.28, 0.15, 0.05)
_OBJECT_SPEEDS = (0.03, 0.15, 0.5, 1.5)
_OBJECT_SPEED_CHANCES = (0.25, 0.35, 0.28, 0.12)
_BEND_SPEEDS = (0, 0.02, 0.08, 0.2)
_MAX_BEND_KNOTS = 6
_FRONT_LAYER_CHANCES = (0.35, 0.4, 0.25)  # of none, one and two

_MIN_STREAK = 0.7  # pixels; shorter motion blur is left out
_MAX_STREAK = 22
_STREAK_KERNEL_SIDE = 25
_STREAK_SAMPLES = 50

# A random number on 0-1 picks the first event whose limit is above it, or none.
_CUT_LIMIT = 0.05
_REPEAT_LIMIT = 0.09
_FADE_LIMIT = 0.14
_BAR_LIMIT = 0.18
_BLACK = 16


@dataclass(frozen=True)
class Textures:
    """Grey pictures on 0-255, and the chance of drawing each."""

    pictures: Sequence[Array]
    chances: Sequence[float]

    @classmethod
    def from_photographs(cls, photographs: Sequence[Array], rng: np.random.Generator) -> "Textures":
        """Mix photographs with generated patterns and flat art. Larger photographs are drawn more often."""
        rgb_patterns = [draw_dead_leaves(rng, (256, 256), grain) for grain in (0, 0, 0, 2, 4, 6)]
        rgb_patterns += [draw_signboard(rng, (256, 320)) for _ in range(4)]
        patterns = [as_float(picture.mean(axis=2)) for picture in rgb_patterns]
        patterns += [draw_facade(rng, (320, 320)) for _ in range(20)]
        cels = [draw_cel(rng, (384, 384)) for _ in range(24)]

        weights = np.sqrt([picture.size for picture in photographs]) ** 1.5
        chances = np.concatenate(
            [
                _PHOTOGRAPH_SHARE * weights / weights.sum(),
                np.full(len(patterns), _PATTERN_SHARE / len(patterns)),
                np.full(len(cels), _CEL_SHARE / len(cels)),
            ]
        )
        return cls([*photographs, *patterns, *cels], (chances / chances.sum()).tolist())

    def draw_picture(self, rng: np.random.Generator) -> Array:
        """Return a random picture, at a random size, softness, contrast and brightness."""
        picture = self.pictures[rng.choice(len(self.pictures), p=self.chances)]
        zoom = min(rng.uniform(0.45, 1.1), 1)
        picture = as_float(cv2.resize(picture, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA))
        if rng.random() < _SOFT_TEXTURE_SHARE:
            is_slight = rng.random() < 0.75
            sigma = rng.uniform(0.3, 0.7) if is_slight else rng.uniform(0.7, 2)
            picture = smooth(picture, sigma)
        has_normal_contrast = rng.random() < _NORMAL_CONTRAST_SHARE
        contrast = rng.uniform(0.6, 1.35) if has_normal_contrast else rng.uniform(0.1, 0.6)
        brightness = rng.uniform(70, 170)
        picture = (picture - picture.mean()) * contrast + brightness
        return as_float(picture.clip(0, 255))


def _draw_opacity(rng: np.random.Generator, shape: tuple[int, ...], frame_side: int) -> Array:
    """Return a front layer's opacity on 0-1: random blobs, sometimes with bars."""
    knots = [max(round(length / frame_side * rng.uniform(1.5, 5)), 2) for length in shape]
    heights = cv2.resize(as_float(rng.normal(size=knots)), shape[::-1], interpolation=cv2.INTER_CUBIC)
    mask = np.zeros(shape, np.uint8)
    mask[heights > rng.uniform(0, 0.9)] = 255
    bar_count = rng.choice([0, 0, 8])
    bar_ends = rng.uniform(size=(bar_count, 2, 2)) * shape[::-1]
    for start, end in bar_ends.astype(int).tolist():
        cv2.line(mask, start, end, color=255, thickness=int(rng.integers(1, 8)))
    return smooth(as_float(mask / 255), 0.7)


def _apply_motion_blur(picture: Array, streak: AnyArray) -> Array:
    """Smear a picture along `streak`, the (x, y) distance that it moves while the shutter is open."""
    if np.abs(streak).max() <= _MIN_STREAK:
        return picture
    down_and_across = streak[::-1].clip(-_MAX_STREAK, _MAX_STREAK)
    offsets = np.outer(down_and_across, np.linspace(-0.5, 0.5, _STREAK_SAMPLES))
    rows, columns = np.rint(_STREAK_KERNEL_SIDE // 2 + offsets).astype(int)
    kernel = np.zeros((_STREAK_KERNEL_SIDE, _STREAK_KERNEL_SIDE), np.float32)
    np.add.at(kernel, (rows, columns), 1 / _STREAK_SAMPLES)
    return as_float(cv2.filter2D(picture, -1, kernel))


def _draw_rotation(rng: np.random.Generator) -> Array:
    """Return a random 2x2 rotation matrix. Most are close to a multiple of 90 degrees."""
    if rng.random() < _ANY_ANGLE_SHARE:
        angle = rng.uniform(0, 2 * np.pi)
    else:
        quarter_turns = rng.integers(4)
        angle = quarter_turns * np.pi / 2 + rng.normal(0, 0.03)
    return as_float([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def _draw_view_centre(rng: np.random.Generator, picture: Array, frame_side: int) -> Array:
    """Return a random (x, y) point of a picture, around which a frame fits as far as the picture's size allows."""
    centre = []
    for length in (picture.shape[1], picture.shape[0]):
        margin = min(frame_side, length) / 2
        centre.append(rng.uniform(margin, length - margin))
    return as_float(centre)


def _draw_deformation(rng: np.random.Generator, grid: Array, scale: int) -> Array:
    """Return each grid point's (x, y) velocity under a random smooth bend, a zoom and a spin."""
    side = len(grid)
    knot_count = int(rng.integers(2, _MAX_BEND_KNOTS + 1))
    knots = as_float(rng.normal(size=(knot_count, knot_count, 2)))
    bend = as_float(cv2.resize(knots, (side, side), interpolation=cv2.INTER_CUBIC))
    velocity = bend * np.float32(scale * rng.choice(_BEND_SPEEDS))
    zoom = rng.normal(0, 0.003)
    spin = rng.normal(0, 0.002)
    velocity += grid @ as_float([[zoom, spin], [-spin, zoom]])
    return velocity


def _render_layer(
    rng: np.random.Generator, picture: Array, side: int, camera_path: Array, scale: int, *, is_front: bool
) -> Array:
    """Set a picture moving, and return it as it appears in each frame.

    The background is shaped (count, side, side). A front layer also moves by itself, and has a last axis that holds
    its value and its opacity.
    """
    count = len(camera_path)
    times = np.arange(count) - count / 2
    object_speed = scale * rng.choice(_OBJECT_SPEEDS, p=_OBJECT_SPEED_CHANCES) if is_front else 0
    parallax = rng.uniform(0.8, 1.3)
    object_velocity = rng.normal(0, object_speed, 2)
    path = camera_path * parallax + np.outer(times, object_velocity)
    shutter = rng.choice([0, 0.5], p=[0.6, 0.4])  # the share of a frame's time for which it is open
    if is_front:
        picture = np.dstack([picture, _draw_opacity(rng, picture.shape, side)])
    picture = _apply_motion_blur(picture, streak=(path[-1] - path[0]) / count * shutter)

    rotation = _draw_rotation(rng)
    grid = as_float(np.indices((side, side))[::-1].transpose(1, 2, 0) - side / 2)
    rest_positions = grid @ rotation + _draw_view_centre(rng, picture, side)
    deformation = _draw_deformation(rng, grid, scale) @ rotation
    shifts = as_float(path) @ rotation
    frames = []
    for time, (x, y) in zip(times, shifts.tolist(), strict=True):
        deformed = cv2.scaleAdd(deformation, time, rest_positions)
        positions = cv2.add(deformed, (x, y, 0, 0))
        frames.append(cv2.remap(picture, positions, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT))
    return as_float(frames)


def _apply_video_look(rng: np.random.Generator, frames: Array) -> None:
    """Soften the frames in place, each axis by its own amount, and sometimes enhance their edges.

    Even good video is seldom as crisp as a photograph.
    """
    sigma_across, sigma_down = rng.uniform(0.25, 0.9, 2)
    enhancement = np.float32(rng.choice([0, rng.uniform(0.2, 1.2)]))
    for frame in frames:
        frame[:] = cv2.GaussianBlur(frame, (7, 7), sigma_across, sigmaY=sigma_down, borderType=cv2.BORDER_REFLECT)
        frame += enhancement * (frame - smooth(frame, 1.2))


def _add_random_event(rng: np.random.Generator, frames: Array) -> None:
    """Sometimes add a cut, a repeated frame, a fade or a black bar to the frames, in place."""
    count, side, _ = frames.shape
    event = rng.random()
    index = int(rng.integers(count))
    if event < _CUT_LIMIT:  # a cut that detection missed
        frames[index:] = frames[index:, ::-1, ::-1]
    elif event < _REPEAT_LIMIT:
        frames[index] = frames[index - 1]
    elif event < _FADE_LIMIT:
        gains = as_float(np.linspace(1, rng.uniform(0.3, 0.9), count))
        direction = rng.choice([-1, 1])
        frames *= gains[::direction, None, None]
    elif event < _BAR_LIMIT:  # the bar does not move with the picture
        bar_height = rng.integers(1, side // 4)
        frames[:, :bar_height] = _BLACK


def _draw_camera_path(rng: np.random.Generator, count: int, scale: int) -> Array:
    """Return the (x, y) position in each frame of a camera that drifts and shakes. It is zero in the middle frame."""
    speed = scale * rng.choice(_CAMERA_SPEEDS, p=_CAMERA_SPEED_CHANCES)
    shake_sigma = speed * rng.uniform(0, 0.5)
    shake = rng.normal(0, shake_sigma, (count, 2))
    drift = rng.normal(0, speed, 2)
    path = as_float(np.cumsum(drift + shake, axis=0))
    path -= path[count // 2]
    return path


def draw_clip(rng: np.random.Generator, textures: Textures, side: int, count: int, scale: int) -> Array:
    """Generate a random clip of sharp grey frames, shaped (count, side, side)."""
    camera_path = _draw_camera_path(rng, count, scale)
    frames = _render_layer(rng, textures.draw_picture(rng), side, camera_path, scale, is_front=False)
    front_layer_count = rng.choice(len(_FRONT_LAYER_CHANCES), p=_FRONT_LAYER_CHANCES)
    for _ in range(front_layer_count):
        front = _render_layer(rng, textures.draw_picture(rng), side, camera_path, scale, is_front=True)
        opacity = front[..., 1].clip(0, 1)
        frames += (front[..., 0] - frames) * opacity
    if rng.random() < _VIDEO_LOOK_SHARE:
        _apply_video_look(rng, frames)
    _add_random_event(rng, frames)
    return frames.clip(0, 255, out=frames)
