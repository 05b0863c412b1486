"""Short clips of photographs, text and flat art in moving layers."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.operators.filters import smooth
from vsr_cli.training.textures import cel, dead_leaves, facade, signboard

_FIELD_KNOTS = 5


@dataclass(frozen=True)
class Textures:
    """Grey pictures on 0-255, and the chance of drawing each."""

    pictures: Sequence[Array]
    chances: Sequence[float]

    @classmethod
    def mixed(cls, photographs: Sequence[Array], rng: np.random.Generator) -> "Textures":
        drawn = [dead_leaves(rng, (256, 256), grain) for grain in (0, 0, 0, 2, 4, 6)]
        drawn += [signboard(rng, (256, 320)) for _ in range(4)]
        generated = [as_float(picture.mean(axis=2)) for picture in drawn] + [facade(rng, (320, 320)) for _ in range(20)]
        sides = np.sqrt([picture.size for picture in photographs]) ** 1.5
        cels = [cel(rng, (384, 384)) for _ in range(24)]
        evenly = (np.full(len(kind), 0.21 / len(kind)) for kind in (generated, cels))
        chances = np.concatenate([0.58 * sides / sides.sum(), *evenly])
        return cls([*photographs, *generated, *cels], (chances / chances.sum()).tolist())

    def draw(self, rng: np.random.Generator) -> Array:
        """Return a picture at another size, softness and contrast."""
        picture, zoom = self.pictures[rng.choice(len(self.pictures), p=self.chances)], rng.uniform(0.45, 1.1)
        picture = as_float(cv2.resize(picture, None, None, min(zoom, 1), min(zoom, 1), cv2.INTER_AREA))
        if rng.random() < 0.25:
            picture = smooth(picture, rng.uniform(0.3, 0.7) if rng.random() < 0.75 else rng.uniform(0.7, 2))
        gain = rng.uniform(0.6, 1.35) if rng.random() < 0.85 else rng.uniform(0.1, 0.6)
        return as_float(((picture - picture.mean()) * gain + rng.uniform(70, 170)).clip(0, 255))


def _smooth_field(rng: np.random.Generator, side: int, knots: int) -> Array:
    return as_float(
        cv2.resize(as_float(rng.normal(size=(knots, knots, 2))), (side, side), interpolation=cv2.INTER_CUBIC)
    )


def _outline(rng: np.random.Generator, shape: tuple[int, ...], side: int) -> Array:
    """Return where a layer is opaque: blobs, or blobs and bars."""
    knots = [max(round(length / side * rng.uniform(1.5, 5)), 2) for length in shape]
    blobs = cv2.resize(as_float(rng.normal(size=knots)), shape[::-1], interpolation=cv2.INTER_CUBIC)
    cover = (255 * (blobs > rng.uniform(0, 0.9))).astype(np.uint8)
    for start, end in (rng.uniform(size=(rng.choice([0, 0, 8]), 2, 2)) * shape[::-1]).astype(int).tolist():
        cv2.line(cover, start, end, 255, int(rng.integers(1, 8)))
    return smooth(as_float(cover / 255), 0.7)


def _layer(
    rng: np.random.Generator, picture: Array, side: int, camera_path: Array, scale: int, is_front: bool
) -> Array:
    """Return a picture and its opacity in each frame, shaped (count, side, side, channels)."""
    times = np.arange(len(camera_path)) - len(camera_path) / 2
    pace = scale * rng.choice([0.03, 0.15, 0.5, 1.5], p=[0.25, 0.35, 0.28, 0.12]) if is_front else 0
    path = camera_path * rng.uniform(0.8, 1.3) + np.outer(times, rng.normal(0, pace, 2))
    shutter = (path[-1] - path[0]) / len(path) * rng.choice([0, 0.5], p=[0.6, 0.4])
    if is_front:
        picture = np.dstack([picture, _outline(rng, picture.shape, side)])
    if np.abs(shutter).max() > 0.7:
        taps = np.zeros((25, 25), np.float32)
        np.add.at(
            taps,
            tuple(np.rint(12 + np.outer(shutter[::-1].clip(-22, 22), np.linspace(-0.5, 0.5, 50))).astype(int)),
            0.02,
        )
        picture = as_float(cv2.filter2D(picture, -1, taps))
    angle = rng.uniform(0, 2 * np.pi) if rng.random() < 0.3 else rng.integers(4) * np.pi / 2 + rng.normal(0, 0.03)
    turn = as_float([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    grid = as_float(np.indices((side, side))[::-1].transpose(1, 2, 0) - side / 2)
    centre = as_float([rng.uniform(min(side, n) / 2, n - min(side, n) / 2) for n in picture.shape[1::-1]])
    bend = _smooth_field(rng, side, int(rng.integers(2, _FIELD_KNOTS + 2))) * np.float32(
        scale * rng.choice([0, 0.02, 0.08, 0.2])
    )
    bend += grid @ as_float(
        np.array([[1, 0], [0, 1]]) * rng.normal(0, 0.003) + np.array([[0, 1], [-1, 0]]) * rng.normal(0, 0.002)
    )
    still, bend, path = grid @ turn + centre, bend @ turn, as_float(path) @ turn
    frames = []
    for time, (x, y) in zip(times, path.tolist(), strict=True):
        places = cv2.add(cv2.scaleAdd(bend, time, still), (x, y, 0, 0))
        frames.append(cv2.remap(picture, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT))
    return as_float(frames)


def _as_video(rng: np.random.Generator, frames: Array) -> None:
    """Soften each axis by its own amount, and perhaps enhance edges: even good video is seldom as crisp as a photo."""
    across, down = rng.uniform(0.25, 0.9, 2)
    enhancement = np.float32(rng.choice([0, rng.uniform(0.2, 1.2)]))
    for frame in frames:
        frame[:] = cv2.GaussianBlur(frame, (7, 7), across, sigmaY=down, borderType=cv2.BORDER_REFLECT)
        frame += enhancement * (frame - smooth(frame, 1.2))


def draw_clip(rng: np.random.Generator, textures: Textures, side: int, count: int, scale: int) -> Array:
    """Return sharp frames. Speeds are drawn in input pixels, from motionless to too fast to follow."""
    speed = scale * rng.choice([0, 0.05, 0.2, 0.5, 1.2, 3], p=[0.1, 0.12, 0.3, 0.28, 0.15, 0.05])
    shake = rng.normal(0, speed * rng.uniform(0, 0.5), (count, 2))
    path = as_float(np.cumsum(rng.normal(0, speed, 2) + shake, axis=0))
    path -= path[count // 2]
    frames = _layer(rng, textures.draw(rng), side, path, scale, False)
    for _ in range(rng.choice(3, p=[0.35, 0.4, 0.25])):
        front = _layer(rng, textures.draw(rng), side, path, scale, True)
        frames += (front[..., 0] - frames) * front[..., 1].clip(0, 1)
    if rng.random() < 0.55:
        _as_video(rng, frames)
    event, moment = rng.random(), int(rng.integers(count))
    if event < 0.05:  # a cut that detection missed
        frames[moment:] = frames[moment:, ::-1, ::-1]
    elif event < 0.09:  # a repeated frame
        frames[moment] = frames[moment - 1]
    elif event < 0.14:  # a fade
        frames *= as_float(np.linspace(1, rng.uniform(0.3, 0.9), count))[:: rng.choice([-1, 1]), None, None]
    elif event < 0.18:  # a black bar, which stays put
        frames[:, : rng.integers(1, side // 4)] = 16
    return frames.clip(0, 255, out=frames)
