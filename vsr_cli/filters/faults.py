"""The stage of `vsr degrade` that adds flicker, dirt and shake."""

from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.damage.film import Dirt, Flicker
from vsr_cli.damage.step import MEGAPIXEL
from vsr_cli.picture.colour import Plane, convert
from vsr_cli.picture.format import Colour, Format, Layout
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.repairs.shake import build_matrix

_UNEVENNESS = 0.25
_DARK_SHARE = 0.6
_SPECK_RADIUS = 2.0  # pixels


@dataclass(frozen=True)
class Faults:
    """The deviation of the gain, the marks in a frame, and the deviation of the shift in pixels."""

    flicker: float = 0
    dirt: float = 0
    shake: float = 0


def _shake(planes: Array, deviation: float, picture: Format, rng: np.random.Generator) -> Array:
    """Shift and turn planes at random. The turn moves the corners half as far as the shift does."""
    shape = (picture.height, picture.width)
    pose = rng.normal(0, deviation, 3) / (1, 1, np.hypot(*shape))
    matrix = build_matrix(pose, shape, float(picture.pixel_aspect))[:2]
    flags = cv2.INTER_LANCZOS4
    return as_float(
        [cv2.warpAffine(plane, matrix, shape[::-1], flags=flags, borderMode=cv2.BORDER_REFLECT) for plane in planes]
    )


def add_faults(clip: Clip, faults: Faults, seed: int) -> Clip:
    """Give each frame an exposure, marks and a place of its own."""
    if faults == Faults():
        return clip
    picture = clip.format.resize(clip.format.width, clip.format.height)
    studio = Format(picture.width, picture.height, Layout("yuv"), Colour(picture.matrix, full_range=False))
    flicker = Flicker(faults.flicker, _UNEVENNESS, smoothness=0)
    dirt = Dirt(faults.dirt * MEGAPIXEL / (picture.width * picture.height), _DARK_SHARE, _SPECK_RADIUS)
    rng = np.random.default_rng([seed, 1])

    def spoil(frame: Frame) -> Frame:
        planes = as_float(frame.convert_values(studio))
        if faults.shake:
            planes = _shake(planes, faults.shake, picture, rng)
        planes = dirt.apply(flicker.apply_once(planes, rng)[None], rng)[0]
        values = convert(list(map(Plane, planes, studio.grids)), studio, frame.format)
        if frame.format.layout.alpha:
            values[-1] = frame.plane(len(values) - 1).values
        return frame.with_values(values, frame.format)

    return clip.map(spoil)
