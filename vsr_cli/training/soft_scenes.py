"""Generated grey clips that are soft by nature, though a sharp camera films them."""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, as_float
from vsr_cli.training.scenes import generate_scene
from vsr_cli.training.textures import dead_leaves

_BOKEH = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (7, 7))
_STREAK = np.eye(9)


def _filtered(pictures: Array, taps: object) -> Array:
    weights = as_float(taps)
    return as_float([cv2.filter2D(picture, -1, weights / weights.sum()) for picture in pictures])


def shallow_focus(seed: int, shape: Shape, count: int) -> Array:
    """A sharp subject before a background that is out of focus."""
    scene = generate_scene(seed, shape, count)
    background = replace(scene.background, picture=_filtered(scene.background.picture[None], _BOKEH)[0])
    return as_float(replace(scene, background=background).frames().mean(axis=3))


def motion_blur(seed: int, shape: Shape, count: int) -> Array:
    """A quick pan, smeared by the shutter."""
    return _filtered(as_float(generate_scene(seed, shape, count, speed=6).frames().mean(axis=3)), _STREAK)


def soft_drawing(seed: int, shape: Shape, count: int) -> Array:
    """Flat shapes with airbrushed outlines."""
    scene = generate_scene(seed, shape, count)
    wall = scene.background.picture.copy()
    wall[..., :3] = dead_leaves(np.random.default_rng(seed), (len(wall), wall.shape[1]), grain=0)
    frames = replace(scene, background=replace(scene.background, picture=wall)).frames().mean(axis=3)
    bell = cv2.getGaussianKernel(13, 1.8)
    return _filtered(as_float(frames), np.outer(bell, bell))


SOFT_SCENES: dict[str, Callable[[int, Shape, int], Array]] = {
    scene.__name__: scene for scene in (shallow_focus, motion_blur, soft_drawing)
}
