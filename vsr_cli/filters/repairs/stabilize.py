"""The two stages for `--stabilize`.

Before the upscaler, a frame is moved by whole pixels, which blurs nothing, and its rim is filled from its neighbours.
The rest of the shift, and the turn, travel on the frame, and are applied once it has been enlarged.
"""

import math
from dataclasses import replace

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, as_float
from vsr_cli.filters.repairs.links import Stretch, map_stretches
from vsr_cli.operators.area import Area, find_active_area
from vsr_cli.operators.separable import Grid
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.repairs.shake import Steadying, build_matrix, find_correction, measure_camera_step

_REACH_SECONDS = 0.6
_REACHES = (8, 30)  # the least and the most frames
_RIM_NEIGHBOURS = 12
_SOFT_EDGE_SHARE = 0.014  # of the width; a film's gate and a tape's border fade into the picture


def _measure(frame: Frame) -> tuple[Frame, AnyArray]:
    """Return a frame with the camera's step since the one before."""
    if not frame.link:
        return frame, np.zeros(3)
    shape = (frame.format.height, frame.format.width)
    return frame, measure_camera_step(frame.link, shape, float(frame.format.pixel_aspect))


def _map_to_plane(grid: Grid, source: Format) -> AnyArray:
    """Return the 3x3 matrix from the luma pixels of a source to the samples of a plane, which may be larger."""
    matrix = np.eye(3)
    for index, (axis, side) in enumerate(zip(grid[::-1], (source.width, source.height), strict=True)):
        matrix[index, index] = 1 / (side * axis.step)
        matrix[index, 2] = (0.5 / side - axis.first) / axis.step
    return matrix


def _locate_in_plane(area: Area, shape: tuple[int, ...], source: Format) -> Area:
    """Return the samples of a plane that an area of the source covers."""
    left, right = (round(x * shape[1] / source.width) for x in (area.left, area.left + area.width))
    top, bottom = (round(y * shape[0] / source.height) for y in (area.top, area.top + area.height))
    return Area(left, top, right - left, bottom - top)


def _warp(plane: AnyArray, inner: Area, matrix: AnyArray, target: Area, flags: int, border: int) -> AnyArray:
    """Return the `target` part of a plane, sampled where a matrix points within its `inner` area."""
    local = matrix[:2].copy()
    local[:, 2] += local[:, :2] @ (target.left, target.top) - (inner.left, inner.top)
    size = (target.width, target.height)
    return cv2.warpAffine(plane[inner.slices], local, size, flags=flags | cv2.WARP_INVERSE_MAP, borderMode=border)


def _find_unseen(inner: Area, matrix: AnyArray, target: Area) -> AnyArray:
    """Say for each sample of `target` whether the matrix points outside the `inner` area."""
    y, x = np.ogrid[target.slices]
    across = matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] - inner.left
    down = matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] - inner.top
    unseen: AnyArray = (across < 0) | (across > inner.width - 1) | (down < 0) | (down > inner.height - 1)
    return unseen


def _list_rims(inner: Area, across: int, down: int) -> list[Area]:
    """Return the strips of an area that a shift leaves empty."""
    width = min(abs(across), inner.width)
    height = min(abs(down), inner.height)
    upright = replace(inner, left=inner.left if across > 0 else inner.left + inner.width - width, width=width)
    level = replace(inner, top=inner.top if down > 0 else inner.top + inner.height - height, height=height)
    return [rim for rim in (upright, level) if rim.width and rim.height]


def _shift_plane(views: list[tuple[Frame, AnyArray]], index: int, area: Area) -> AnyArray:
    """Shift one plane within an area, and fill its rim. What no frame has seen is mirrored.

    `views` has the frame and then its neighbours, each with the matrix from the result's pixels to its own.
    """
    frame = views[0][0]
    to_plane = _map_to_plane(frame.format.grids[index], frame.format)
    own, *matrices = (to_plane @ matrix @ np.linalg.inv(to_plane) for _, matrix in views)
    result = frame.planes[index].copy()
    inner = _locate_in_plane(area, result.shape, frame.format)
    result[inner.slices] = _warp(frame.planes[index], inner, own, inner, cv2.INTER_NEAREST, cv2.BORDER_REFLECT)
    for rim in _list_rims(inner, round(-own[0, 2]), round(-own[1, 2])):
        is_empty = np.ones(rim.shape, bool)
        for (neighbour, _), matrix in zip(views[1:], matrices, strict=True):
            is_new = is_empty & ~_find_unseen(inner, matrix, rim)
            if is_new.any():
                seen = _warp(neighbour.planes[index], inner, matrix, rim, cv2.INTER_CUBIC, cv2.BORDER_REPLICATE)
                np.copyto(result[rim.slices], np.minimum(seen, frame.format.layout.peak), where=is_new)
                is_empty &= ~is_new
            if not is_empty.any():
                break
    return result


def _find_area_within_bars(stretch: Stretch[AnyArray]) -> Area:
    """Return the part of the frame that moves. Black bars stay where they are."""
    frames = (stretch.frames[0], stretch.frame, stretch.frames[-1])
    brightest = np.maximum.reduce([frame.luma() for frame in frames])
    rows, columns = find_active_area(brightest[None], inset=math.ceil(_SOFT_EDGE_SHARE * brightest.shape[1]))
    top, bottom, _ = rows.indices(brightest.shape[0])
    left, right, _ = columns.indices(brightest.shape[1])
    return Area(left, top, right - left, bottom - top)


def stabilize(clip: Clip) -> Clip:
    """Move each linked frame towards the camera's slow course by whole pixels, and note on it what is left to do."""
    reach = int(np.clip(round(_REACH_SECONDS * clip.rate), *_REACHES))
    shape = (clip.format.height, clip.format.width)
    aspect = float(clip.format.pixel_aspect)
    across, down = clip.format.layout.subsampling
    steps = np.array([across, max(down, 2)])  # whole colour samples, and a field's rows stay its own

    def shift(stretch: Stretch[AnyArray]) -> Frame:
        frame = stretch.frame
        course = np.cumsum([np.zeros(3), *stretch.findings[1:]], axis=0)
        correction = find_correction(course, stretch.middle, reach, clip.format.width)
        whole = np.array([*np.rint(correction[:2] / steps) * steps, 0])
        area = _find_area_within_bars(stretch)
        distance = float(np.hypot(np.hypot(*correction[:2]), correction[2] * np.hypot(*shape) / 2))
        x, y, angle = (correction - whole).tolist()
        frame = replace(frame, steadying=Steadying((x, y, angle), area, distance))
        if not whole.any():
            return frame
        nearest = sorted(range(len(course)), key=lambda place: abs(place - stretch.middle))[: 1 + _RIM_NEIGHBOURS]
        unshift = build_matrix(-whole, shape, aspect)
        views = [
            (stretch.frames[t], build_matrix(course[t] - course[stretch.middle], shape, aspect) @ unshift)
            for t in nearest
        ]
        return replace(frame, planes=tuple(_shift_plane(views, index, area) for index in range(len(frame.planes))))

    return clip.with_frames(map_stretches(shift, map(_measure, clip), reach), margin=reach)


def finish_steadying(clip: Clip, is_wanted: bool) -> Clip:
    """Give each enlarged frame the rest of its shift, and its turn."""

    def steady(frame: Frame) -> Frame:
        if not frame.steadying or not frame.source:
            return frame
        source = frame.source.format
        shape = (source.height, source.width)
        matrix = np.linalg.inv(build_matrix(np.array(frame.steadying.pose), shape, float(source.pixel_aspect)))
        # An enlarged frame has little fine detail for the cheaper filter to lose.
        flags = cv2.INTER_CUBIC if frame.format.height >= 2 * source.height else cv2.INTER_LANCZOS4
        planes = []
        for plane, grid in zip(frame.planes, frame.format.grids, strict=True):
            to_plane = _map_to_plane(grid, source)
            inner = _locate_in_plane(frame.steadying.area, plane.shape, source)
            result = as_float(plane.copy())
            result[inner.slices] = _warp(
                plane, inner, to_plane @ matrix @ np.linalg.inv(to_plane), inner, flags, cv2.BORDER_REFLECT
            )
            planes.append(result)
        return replace(frame, planes=tuple(planes))

    return clip.map(steady) if is_wanted else clip
