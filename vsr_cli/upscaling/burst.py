"""Fuse an area of one frame with whatever the other frames show of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count, product

import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, plane_shape
from vsr_cli.camera.model import Camera
from vsr_cli.methods.multiview.layers import solve_layers
from vsr_cli.methods.multiview.parameters import StackParameters
from vsr_cli.motion.registration import Registration
from vsr_cli.motion.transforms import Transform, at_scale, fit_points, moved_corners, shift, transform_warp
from vsr_cli.operators.area import Area
from vsr_cli.parallel import parallel_map
from vsr_cli.upscaling.tiles import strips, tile_counts

_CONTEXT = 4  # input pixels around an area that help to solve it
_SMALLEST_CROP = 4


def _placement(area: Area) -> Transform:
    """From the area's coordinates to its frame's."""
    return shift(area.left, area.top)


def _around(corners: AnyArray, frame: Shape) -> Area:
    """Return the part of a frame that holds these points and some context."""
    left, top = np.clip(np.floor(corners.min(axis=0) + 0.51) - _CONTEXT, 0, frame[::-1]).astype(int).tolist()
    right, bottom = np.clip(np.ceil(corners.max(axis=0) + 0.49) + _CONTEXT, 0, frame[::-1]).astype(int).tolist()
    return Area(left, top, right - left, bottom - top)


@dataclass(frozen=True)
class Fused:
    """The background over the area, enlarged. `transforms` lead from the area to each frame, in input pixels."""

    background: Array
    foregrounds: dict[int, AnyArray]
    transforms: dict[int, Transform]


def follow(
    frames: Sequence[Array], anchor: int, area: Area, kind: str, on_frame: Callable[[], None]
) -> dict[int, Transform]:
    """Return the transform from the area to each frame in which it is found, working outwards from the anchor."""
    registration, found = Registration(area.of(frames[anchor]), kind), {anchor: _placement(area)}

    def follow_one_way(indices: range) -> None:
        guess = _placement(area)
        for index in indices:
            if (transform := registration.find(frames[index], guess)) is not None:
                found[index] = guess = transform
            on_frame()

    parallel_map(follow_one_way, (range(anchor - 1, -1, -1), range(anchor + 1, len(frames))))
    return dict(sorted(found.items()))


def _fuse_tile(
    frames: Sequence[Array],
    transforms: dict[int, Transform],
    anchor: int,
    shape: Shape,
    camera: Camera,
    parameters: StackParameters,
    on_round: Callable[[], None],
) -> Fused:
    crops = {j: _around(moved_corners(to, shape), plane_shape(frames[j])) for j, to in transforms.items()}
    crops = {j: crop for j, crop in crops.items() if j == anchor or min(crop.shape) >= _SMALLEST_CROP + _CONTEXT}
    to_tile = [np.linalg.solve(transforms[j], _placement(crop)) for j, crop in crops.items()]
    pictures, scale = [crop.of(frames[j]) for j, crop in crops.items()], camera.scale
    layers = solve_layers(pictures, to_tile, list(crops).index(anchor), camera, parameters, on_round)
    (left, top), large, (background, *foregrounds) = (
        layers.origin,
        (shape[0] * scale, shape[1] * scale),
        layers.solver.images,
    )
    fused = Fused(Area(left, top, large[1], large[0]).of(background), {}, {})
    for place, (j, crop) in enumerate(crops.items()):
        to_crop = np.linalg.inv(layers.to_anchor(place))
        warp = transform_warp(to_crop, large, plane_shape(foregrounds[place]))
        fused.foregrounds[j] = warp.forward(foregrounds[place]) * warp.inside
        fused.transforms[j] = _placement(crop) @ at_scale(to_crop, 1 / scale)
    return fused


def fuse(
    frames: Sequence[Array],
    transforms: dict[int, Transform],
    anchor: int,
    shape: Shape,
    camera: Camera,
    parameters: StackParameters,
    keep_foregrounds: bool,
    on_round: Callable[[int, int], None],
) -> Fused:
    """Solve an area of this shape in blended tiles. Each refines its own transforms, which follows some parallax."""
    scale, counts = camera.scale, tile_counts(shape, max(len(transforms), 4), camera.scale, parameters)
    tiles, large = list(product(*map(strips, shape, counts))), (shape[0] * scale, shape[1] * scale)
    foregrounds = {j: np.zeros(large, np.float16) for j in transforms if keep_foregrounds}
    fused = Fused(np.zeros(large, np.float32), foregrounds, dict(transforms))
    corners: dict[int, list[tuple[AnyArray, AnyArray]]] = {j: [] for j in transforms}
    rounds = count()

    def tell() -> None:
        on_round(next(rounds), len(tiles) * parameters.rounds)

    tell()
    for down, across in tiles:
        rows, columns = down.extent(), across.extent()
        tile = Area(columns.start, rows.start, columns.stop - columns.start, rows.stop - rows.start)
        moved = {j: transform @ _placement(tile) for j, transform in transforms.items()}
        part, place = (
            _fuse_tile(frames, moved, anchor, tile.shape, camera, parameters, tell),
            (down.extent(scale), across.extent(scale)),
        )
        weights = np.outer(down.weights(scale), across.weights(scale))
        fused.background[place] += weights * part.background
        for j, transform in part.transforms.items():
            corners[j].append((moved_corners(_placement(tile), tile.shape), moved_corners(transform, tile.shape)))
            if len(tiles) == 1:
                fused.transforms[j] = transform
            if keep_foregrounds:
                foregrounds[j][place] += weights * part.foregrounds[j]
    for j, pairs in corners.items():
        here, there = np.hstack(pairs) if pairs else np.empty((2, 0, 2))
        if (found := fit_points(here, there, parameters.transform, 1)) is not None:
            fused.transforms[j] = found
    return fused
