"""The one search for motion that the repairs share. It works on small copies, and flicker does not mislead it."""

from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float, get_plane_shape
from vsr_cli.motion.cuts import is_cut, make_thumbnail
from vsr_cli.motion.flow import Search, estimate_flow, resize_flow
from vsr_cli.operators.filters import smooth_widely

_PIXELS = 80_000
_SEARCH = Search(stride=4, steps=12, smoothing_rounds=2)
_LIGHT_SIGMA = 12.0  # pixels of the small copy; slower changes may be flicker
_MID_GREY = 128
_FLASH_RATIO = 1.7  # a greater change of brightness is no flicker
_DARKNESS = 8.0  # levels, which keep that ratio calm near black
_REPEAT_CHANGE = 0.6  # the mean, in levels, by which a codec may touch up a repeated frame
_REPEAT_PEAK = 10.0


@dataclass(frozen=True, eq=False)
class Link:
    """The motion between a frame and the one before it in its scene, as flows between their small copies.

    `backward` starts in the later frame, and `forward`, if it was asked for, in the earlier one. `is_repeat` says that
    the two show the same picture.
    """

    backward: Array
    forward: Array | None
    is_repeat: bool = False


def reduce_plane(plane: Array, pixels: int = _PIXELS) -> Array:
    """Return a copy of a plane with at most about this many pixels."""
    rows, columns = plane.shape
    factor = min((pixels / plane.size) ** 0.5, 1)
    size = (max(round(columns * factor), 1), max(round(rows * factor), 1))
    return as_float(cv2.resize(plane, size, interpolation=cv2.INTER_AREA))


def _begins_scene(before: Array, after: Array, black: float) -> bool:
    """Say whether a cut or a flash lies between two frames, once their brightness has been matched."""
    before = make_thumbnail(before)
    after = make_thumbnail(after)
    ratio = (max(after.mean() - black, 0) + _DARKNESS) / (max(before.mean() - black, 0) + _DARKNESS)
    if not 1 / _FLASH_RATIO < ratio < _FLASH_RATIO:
        return True
    return is_cut(as_float((before - black) * ratio + black), after)


def _remove_light(plane: Array) -> Array:
    """Return a plane without its slow changes of brightness."""
    return plane - smooth_widely(plane, _LIGHT_SIGMA) + _MID_GREY


def link_frames(before: Array, after: Array, black: float, both_ways: bool) -> Link | None:
    """Return the link between the small copies of two frames' luma, or None if a new scene begins."""
    change = np.abs(after - before)
    is_repeat = bool(change.mean() < _REPEAT_CHANGE and change.max() < _REPEAT_PEAK)
    if not is_repeat and _begins_scene(before, after, black):
        return None
    before = _remove_light(before)
    after = _remove_light(after)
    forward = estimate_flow(before, after, _SEARCH) if both_ways else None
    return Link(estimate_flow(after, before, _SEARCH), forward, is_repeat)


def align(plane: AnyArray, flow: Array, interpolation: int = cv2.INTER_CUBIC) -> Array:
    """Sample a plane where a flow of any size points, which aligns it with the frame that the flow starts in."""
    across, down = resize_flow(flow, get_plane_shape(plane))
    flags = interpolation | cv2.WARP_RELATIVE_MAP
    return as_float(cv2.remap(as_float(plane), across, down, flags, borderMode=cv2.BORDER_REPLICATE))
