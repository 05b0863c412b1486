"""The one search for motion that the repairs share. It uses small copies, and flicker and dirt do not mislead it."""

from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float, get_plane_shape
from vsr_cli.motion.cuts import is_cut, make_thumbnail
from vsr_cli.motion.flow import Search, estimate_flow, resize_flow
from vsr_cli.operators.filters import estimate_trend

_PIXELS = 60_000
_SEARCH = Search(stride=5, steps=8, smoothing_rounds=0)  # its patches ignore brightness, but its smoothing would not
_FLASH_RATIO = 1.7  # a greater change of brightness is no flicker
_DARKNESS = 8.0  # levels, which keep that ratio calm near black
_REPEAT_CHANGE = 0.6  # the mean, in levels, by which a codec may touch up a repeated frame
_REPEAT_PEAK = 10.0

_GRID = 32  # points along each side, to which the camera's motion is fitted
_FEWEST_POINTS = 12
_TOLERANCE = 0.5  # pixels
_MIDDLE = 0.3  # the half-width of the part where subjects usually are, as a share of the side

_MEDIAN_STEP = 5  # pixels
_LIGHT_REACH = 48  # pixels; slower changes may be flicker
_LARGEST_ERROR = 20.0  # levels
_ERROR_SIDE = 11  # pixels
_CLEAR_GAIN = (0.8, 0.3)  # a flow must bring the error under this share of the camera's, less these levels


@dataclass(frozen=True, eq=False)
class Link:
    """The motion between a frame and the one before it in its scene, in the pixels of their small copies.

    The flow `backward` starts in the later frame, and `forward`, if it was asked for, in the earlier one. `camera` is
    the 2x3 matrix that takes the background back to the earlier frame. `is_repeat` says that both show one picture.
    """

    backward: Array
    forward: Array | None
    camera: AnyArray
    is_repeat: bool


def reduce_plane(plane: Array, pixels: int = _PIXELS) -> Array:
    """Return a copy of a plane with at most about this many pixels."""
    rows, columns = plane.shape
    factor = min((pixels / plane.size) ** 0.5, 1)
    size = (max(round(columns * factor), 1), max(round(rows * factor), 1))
    return as_float(cv2.resize(plane, size, interpolation=cv2.INTER_AREA))


def align(plane: AnyArray, flow: Array, interpolation: int = cv2.INTER_CUBIC) -> Array:
    """Sample a plane where a flow of any size points, which aligns it with the frame that the flow starts in."""
    across, down = resize_flow(flow, get_plane_shape(plane))
    flags = interpolation | cv2.WARP_RELATIVE_MAP
    return as_float(cv2.remap(as_float(plane), across, down, flags, borderMode=cv2.BORDER_REPLICATE))


def _begins_scene(before: Array, after: Array, black: float) -> bool:
    """Say whether a cut or a flash lies between two frames, once their brightness has been matched."""
    before = make_thumbnail(before)
    after = make_thumbnail(after)
    ratio = (max(after.mean() - black, 0) + _DARKNESS) / (max(before.mean() - black, 0) + _DARKNESS)
    if not 1 / _FLASH_RATIO < ratio < _FLASH_RATIO:
        return True
    return is_cut(as_float((before - black) * ratio + black), after)


def _fit_camera(plane: Array, flow: Array) -> AnyArray:
    """Fit an affine motion to the flow of a plane's corners, and return its 2x3 matrix.

    Most points decide, and those in the middle count a third, so that a subject is not followed.
    """
    rows, columns = plane.shape
    places = (np.linspace(0, side - 1, _GRID + 2)[1:-1].astype(int) for side in plane.shape)
    y, x = np.reshape(np.meshgrid(*places), (2, -1))
    is_middle = (np.abs(x / columns - 0.5) < _MIDDLE) & (np.abs(y / rows - 0.5) < _MIDDLE)
    corners = cv2.cornerMinEigenVal(plane, 7)[y, x]
    is_used = (corners > np.median(corners)) & (~is_middle | (np.arange(len(x)) % 3 == 0))
    matrix = None
    if np.count_nonzero(is_used) >= _FEWEST_POINTS:
        points = as_float(np.column_stack([x, y])[is_used])
        matrix, _ = cv2.estimateAffine2D(points, points + flow[:, y, x].T[is_used], ransacReprojThreshold=_TOLERANCE)
    return np.eye(2, 3) if matrix is None or not np.isfinite(matrix).all() else matrix


def _drop_small_things(flow: Array) -> Array:
    """Give small things the motion of what is around them. A ball is then a spot in every frame, and has a track."""
    rows, columns = get_plane_shape(flow)
    size = (max(columns // _MEDIAN_STEP, 1), max(rows // _MEDIAN_STEP, 1))
    coarse = (cv2.resize(component, size, interpolation=cv2.INTER_AREA) for component in flow)
    return as_float([cv2.resize(cv2.medianBlur(component, 5), (columns, rows)) for component in coarse])


def _prefer_camera(plane: Array, other: Array, flow: Array, camera: AnyArray) -> Array:
    """Replace a flow by the camera's motion wherever it is not clearly better. In a plain sky, dirt drags it far."""
    flow = _drop_small_things(flow)
    y, x = np.indices(plane.shape, np.float32)
    camera_flow = as_float([across * x + down * y + shift for across, down, shift in as_float(camera - np.eye(2, 3))])
    own_change, camera_change = (plane - align(other, each, cv2.INTER_LINEAR) for each in (flow, camera_flow))
    light = estimate_trend(camera_change, _LIGHT_REACH)
    own_error, camera_error = (
        cv2.blur(np.minimum(np.abs(change - light), _LARGEST_ERROR), (_ERROR_SIDE, _ERROR_SIDE))
        for change in (own_change, camera_change)
    )
    share, levels = _CLEAR_GAIN
    return as_float(np.where(own_error < share * camera_error - levels, flow, camera_flow))


def link_frames(before: Array, after: Array, black: float, both_ways: bool) -> Link | None:
    """Return the link between the small copies of two frames' luma, or None if a new scene begins."""
    change = np.abs(after - before)
    is_repeat = bool(change.mean() < _REPEAT_CHANGE and change.max() < _REPEAT_PEAK)
    if not is_repeat and _begins_scene(before, after, black):
        return None
    backward = estimate_flow(after, before, _SEARCH)
    camera = _fit_camera(after, backward)
    forward = None
    if both_ways:
        forward = estimate_flow(before, after, _SEARCH)
        forward = _prefer_camera(before, after, forward, cv2.invertAffineTransform(camera))
    return Link(_prefer_camera(after, before, backward, camera), forward, camera, is_repeat)
