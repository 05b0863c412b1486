"""Generate grey clips that are soft by nature, although a sharp camera films them."""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_float
from vsr_cli.training.scenes import Scene, generate_scene
from vsr_cli.training.textures import draw_dead_leaves

_DEFOCUS_KERNEL = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (7, 7))
_MOTION_KERNEL = np.eye(9)
_AIRBRUSH_TAPS = cv2.getGaussianKernel(ksize=13, sigma=1.8)
_PAN_SPEED = 6  # pixels a frame


def _blur(picture: Array, kernel: AnyArray) -> Array:
    """Filter a picture with a kernel, which is first scaled to a sum of one."""
    weights = as_float(kernel)
    return as_float(cv2.filter2D(picture, -1, weights / weights.sum()))


def _replace_background(scene: Scene, picture: Array) -> Scene:
    """Return the scene with another background picture, which moves as the old one did."""
    return replace(scene, background=replace(scene.background, picture=picture))


def _render_grey(scene: Scene) -> Array:
    """Return a scene's frames in grey."""
    return as_float(scene.frames().mean(axis=3))


def generate_shallow_focus(seed: int, shape: Shape, count: int) -> Array:
    """Generate frames of a sharp subject in front of a background that is out of focus."""
    scene = generate_scene(seed, shape, count)
    background = _blur(scene.background.picture, _DEFOCUS_KERNEL)
    return _render_grey(_replace_background(scene, background))


def generate_motion_blur(seed: int, shape: Shape, count: int) -> Array:
    """Generate frames of a quick pan, each smeared by the same diagonal streak as if by the shutter."""
    frames = _render_grey(generate_scene(seed, shape, count, speed=_PAN_SPEED))
    return as_float([_blur(frame, _MOTION_KERNEL) for frame in frames])


def generate_soft_drawing(seed: int, shape: Shape, count: int) -> Array:
    """Generate frames of flat shapes with airbrushed outlines."""
    scene = generate_scene(seed, shape, count)
    wall = scene.background.picture.copy()
    wall[..., :3] = draw_dead_leaves(np.random.default_rng(seed), (wall.shape[0], wall.shape[1]), grain=0)
    frames = _render_grey(_replace_background(scene, wall))
    kernel = np.outer(_AIRBRUSH_TAPS, _AIRBRUSH_TAPS)
    return as_float([_blur(frame, kernel) for frame in frames])


SOFT_SCENES: dict[str, Callable[[int, Shape, int], Array]] = {
    "shallow_focus": generate_shallow_focus,
    "motion_blur": generate_motion_blur,
    "soft_drawing": generate_soft_drawing,
}
