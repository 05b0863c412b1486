"""Track an area of one frame through a burst, and fuse all its views into one enlarged picture.

The frame that the area is taken from is called the anchor.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, get_plane_shape
from vsr_cli.camera.model import Camera
from vsr_cli.methods.multiview.layers import solve_layers
from vsr_cli.methods.multiview.parameters import StackParameters
from vsr_cli.motion.registration import Registration
from vsr_cli.motion.transforms import Transform, fit_points, move_corners, rescale_transform, shift, transform_warp
from vsr_cli.operators.area import Area
from vsr_cli.parallel import parallel_map
from vsr_cli.upscaling.tiles import Tile, choose_tile_counts, compute_blend_weights, locate_tile, split_into_tiles

_CONTEXT = 4  # input pixels around an area that help to solve it
_MIN_CROP_SIDE = 4 + _CONTEXT  # a frame that shows less of a tile is left out of it
_MIN_BUDGET_FRAMES = (
    4  # for fewer, `choose_tile_counts` expects tiles to be solved at once, but here they are solved in turn
)
_FIT_TOLERANCE = 1  # input pixels, beyond which a tile's corner is an outlier

# Corners lie on pixel edges, half a pixel from an index. The slack keeps a rounding error from adding a line to a crop.
_START_ROUNDING = 0.51
_STOP_ROUNDING = 0.49


@dataclass(frozen=True)
class FusedArea:
    """The result of fusing an area: its enlarged background, and each frame's foreground and transform.

    Both dictionaries are keyed by the frame's index. The foregrounds are aligned with the background. `transforms`
    lead from the area to each frame, in input pixels.
    """

    background: Array
    foregrounds: dict[int, AnyArray]
    transforms: dict[int, Transform]


def track_area(
    frames: Sequence[Array], anchor: int, area: Area, kind: str, on_frame: Callable[[], None]
) -> dict[int, Transform]:
    """Find an area of the anchor in the other frames, and return the transform from the area to each frame.

    The search works outwards from the anchor, and leaves out frames in which the area is not found. `kind` is the kind
    of transform. `on_frame` is called after each frame that is searched.
    """
    registration = Registration(area.crop(frames[anchor]), kind)
    transforms = {anchor: _build_transform_to_frame(area)}

    def track_one_way(indices: range) -> None:
        """Search these frames in order, each from the last position found."""
        guess = _build_transform_to_frame(area)
        for index in indices:
            transform = registration.find(frames[index], guess)
            if transform is not None:
                transforms[index] = transform
                guess = transform
            on_frame()

    earlier = range(anchor - 1, -1, -1)
    later = range(anchor + 1, len(frames))
    parallel_map(track_one_way, (earlier, later))
    return dict(sorted(transforms.items()))


def fuse_area(
    frames: Sequence[Array],
    transforms: dict[int, Transform],
    anchor: int,
    shape: Shape,
    camera: Camera,
    parameters: StackParameters,
    keep_foregrounds: bool,
    on_round: Callable[[int, int], None],
) -> FusedArea:
    """Fuse the views of an area of this `shape` into one enlarged background.

    `transforms` lead from the area to the frames that are used. A large area is solved in blended tiles. Each tile
    refines its own transforms, which follows some parallax. `on_round` is given the rounds done and their total.
    """
    scale = camera.scale
    counts = choose_tile_counts(shape, max(len(transforms), _MIN_BUDGET_FRAMES), scale, parameters)
    tiles = split_into_tiles(shape, counts)
    rounds_done = count()

    def report_round() -> None:
        """Report the progress over all tiles."""
        on_round(next(rounds_done), len(tiles) * parameters.rounds)

    large_shape = (shape[0] * scale, shape[1] * scale)
    background = np.zeros(large_shape, np.float32)
    foregrounds: dict[int, AnyArray] = {}
    if keep_foregrounds:
        foregrounds = {index: np.zeros(large_shape, np.float16) for index in transforms}
    tile_transforms: dict[int, list[tuple[Area, Transform]]] = {index: [] for index in transforms}

    report_round()
    for tile in tiles:
        tile_area = _convert_tile_to_area(tile)
        tile_to_area = _build_transform_to_frame(tile_area)
        tile_to_frames = {index: transform @ tile_to_area for index, transform in transforms.items()}
        fused_tile = _fuse_tile(frames, tile_to_frames, anchor, tile_area.shape, camera, parameters, report_round)

        place = locate_tile(tile, scale)
        weights = compute_blend_weights(tile, scale)
        background[place] += weights * fused_tile.background
        for index, transform in fused_tile.transforms.items():
            tile_transforms[index].append((tile_area, transform))
            if keep_foregrounds:
                foregrounds[index][place] += weights * fused_tile.foregrounds[index]

    refined_transforms: dict[int, Transform] = {}
    for index, transform in transforms.items():
        merged = _merge_tile_transforms(tile_transforms[index], len(tiles), parameters.transform)
        refined_transforms[index] = transform if merged is None else merged
    return FusedArea(background, foregrounds, refined_transforms)


def _fuse_tile(
    frames: Sequence[Array],
    transforms: dict[int, Transform],
    anchor: int,
    shape: Shape,
    camera: Camera,
    parameters: StackParameters,
    on_round: Callable[[], None],
) -> FusedArea:
    """Fuse one tile of this `shape` from the frames that show enough of it. `transforms` lead from it to the frames."""
    crops: dict[int, Area] = {}
    for index, transform in transforms.items():
        crop = _choose_crop(move_corners(transform, shape), get_plane_shape(frames[index]))
        if index == anchor or min(crop.shape) >= _MIN_CROP_SIDE:
            crops[index] = crop

    pictures = [crop.crop(frames[index]) for index, crop in crops.items()]
    to_tile = [np.linalg.solve(transforms[index], _build_transform_to_frame(crop)) for index, crop in crops.items()]
    layers = solve_layers(pictures, to_tile, list(crops).index(anchor), camera, parameters, on_round)

    scale = camera.scale
    height = shape[0] * scale
    width = shape[1] * scale
    left, top = layers.origin
    background, *foregrounds = layers.solver.images
    fused = FusedArea(Area(left, top, width, height).crop(background), foregrounds={}, transforms={})
    for view_index, (index, crop) in enumerate(crops.items()):
        foreground = foregrounds[view_index]
        tile_to_crop = np.linalg.inv(layers.compute_transform_to_anchor(view_index))
        warp = transform_warp(tile_to_crop, (height, width), get_plane_shape(foreground))
        fused.foregrounds[index] = warp.forward(foreground) * warp.inside
        fused.transforms[index] = _build_transform_to_frame(crop) @ rescale_transform(tile_to_crop, 1 / scale)
    return fused


def _merge_tile_transforms(
    tile_transforms: list[tuple[Area, Transform]], tile_count: int, kind: str
) -> Transform | None:
    """Fit one transform from the whole area to a frame, given the transform from each tile that the frame shows.

    Return None if the tiles give too little to fit one.
    """
    if not tile_transforms:
        return None
    area_corners: list[AnyArray] = []
    frame_corners: list[AnyArray] = []
    for tile_area, transform in tile_transforms:
        area_corners.append(move_corners(_build_transform_to_frame(tile_area), tile_area.shape))
        frame_corners.append(move_corners(transform, tile_area.shape))

    fitted = fit_points(np.vstack(area_corners), np.vstack(frame_corners), kind, _FIT_TOLERANCE)
    if fitted is None and tile_count == 1:
        _, only_transform = tile_transforms[0]  # the tile is the whole area
        return only_transform
    return fitted


def _build_transform_to_frame(area: Area) -> Transform:
    """Build the shift from an area's coordinates to those of the picture that it is a part of."""
    return shift(area.left, area.top)


def _convert_tile_to_area(tile: Tile) -> Area:
    """Return the rectangle that a tile covers with its margins, in input pixels."""
    rows, columns = locate_tile(tile)
    return Area(columns.start, rows.start, columns.stop - columns.start, rows.stop - rows.start)


def _choose_crop(corners: AnyArray, frame_shape: Shape) -> Area:
    """Choose the rectangle of a frame that holds these corners, with some context around them."""
    rows, columns = frame_shape
    start = np.floor(corners.min(axis=0) + _START_ROUNDING) - _CONTEXT
    stop = np.ceil(corners.max(axis=0) + _STOP_ROUNDING) + _CONTEXT
    left, top = np.clip(start, 0, (columns, rows)).astype(int).tolist()
    right, bottom = np.clip(stop, 0, (columns, rows)).astype(int).tolist()
    return Area(left, top, right - left, bottom - top)
