"""Solve large frames in overlapping tiles, blended so that no border shows."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from vsr_cli.arrays import Array, Shape, as_float, get_plane_shape
from vsr_cli.methods.method import Solved, Window
from vsr_cli.methods.parameters import Parameters
from vsr_cli.parallel import parallel_map

_WINDOW_BYTES = 720_000_000  # for the whole frames, their motion and the tile being solved
_MIN_TILE_BYTES = 125_000_000
_FLOAT_BYTES = 4
_INPUT_SIZED_PLANES = 5  # allowed for each frame beside its result, for its input and its motion

# With a method that streams, each core holds either a whole frame or a tile.
_STREAMED_FRAME_BYTES = 200_000_000
_STREAMED_TILE_BYTES = 56_000_000

_MARGIN = 12  # input pixels past a tile's share: the inner half is blended, and the outer half only gives context
_MIN_STRIP_LENGTH = 4 * _MARGIN
_FEW_FRAMES = 4  # with fewer, tiles and not frames are spread over the cores
_TILES_AT_ONCE = 8


@dataclass(frozen=True)
class Strip:
    """The rows or the columns that belong to a tile: from `start` to `stop`, on a side of `side` input pixels."""

    start: int
    stop: int
    side: int

    def extent(self, scale: int = 1) -> slice:
        """Return the strip with its margins as a slice, in a frame enlarged by `scale`."""
        start = max(self.start - _MARGIN, 0)
        stop = min(self.stop + _MARGIN, self.side)
        return slice(start * scale, stop * scale)

    def compute_weights(self, scale: int) -> Array:
        """Compute the blending weight of each pixel in `extent(scale)`.

        The weights ramp down where the strip meets another, so that the two sum to one.
        """
        extent = self.extent(scale)
        positions = (np.arange(extent.start, extent.stop) + 0.5) / scale
        weights = np.ones(len(positions))
        if self.start > 0:
            weights *= np.clip((positions - self.start) / _MARGIN + 0.5, 0, 1)
        if self.stop < self.side:
            weights *= np.clip((self.stop - positions) / _MARGIN + 0.5, 0, 1)
        return as_float(weights)


Tile = tuple[Strip, Strip]
"""A rectangle of a frame: its rows, then its columns."""


def compute_blend_weights(tile: Tile, scale: int) -> Array:
    """Compute the blending weight of each pixel of a tile with its margins, in a frame enlarged by `scale`."""
    down, across = tile
    return as_float(np.outer(down.compute_weights(scale), across.compute_weights(scale)))


def locate_tile(tile: Tile, scale: int = 1) -> tuple[slice, slice]:
    """Return the slices of rows and of columns that a tile covers with its margins, in a frame enlarged by `scale`."""
    down, across = tile
    return down.extent(scale), across.extent(scale)


def split_into_tiles(shape: Shape, counts: tuple[int, int]) -> list[Tile]:
    """Split a frame into a grid of nearly equal tiles, listed row by row. `counts` is the grid's rows and columns."""
    down = _split_side(shape[0], counts[0])
    across = _split_side(shape[1], counts[1])
    return list(product(down, across))


def _split_side(side: int, count: int) -> list[Strip]:
    """Split one side of a frame into `count` nearly equal strips."""
    edges = [side * index // count for index in range(count + 1)]
    return [Strip(start, stop, side) for start, stop in pairwise(edges)]


def choose_tile_counts(shape: Shape, frames: int, scale: int, parameters: Parameters) -> tuple[int, int]:
    """Choose how many rows and columns of tiles to use, so that a window fits the memory budget with the least work."""
    rows, columns = shape
    max_pixels = _compute_max_tile_pixels(rows * columns, frames, scale, parameters)

    def rank_grid(counts: tuple[int, int]) -> tuple[float, int]:
        """Return the pixels by which a grid's largest tile is over the budget, and the pixels in all its tiles."""
        longest_rows, total_rows = _measure_strips(rows, counts[0])
        longest_columns, total_columns = _measure_strips(columns, counts[1])
        excess = max(longest_rows * longest_columns - max_pixels, 0)
        return excess, total_rows * total_columns

    most_down = max(rows // _MIN_STRIP_LENGTH, 1)
    most_across = max(columns // _MIN_STRIP_LENGTH, 1)
    grids = product(range(1, most_down + 1), range(1, most_across + 1))
    return min(grids, key=rank_grid)


def _measure_strips(side: int, count: int) -> tuple[int, int]:
    """Return the longest length and the total length of the `count` strips of a side, with their margins."""
    most_margins = min(count - 1, 2)
    longest = math.ceil(side / count) + _MARGIN * most_margins
    total = side + 2 * _MARGIN * (count - 1)
    return longest, total


def _compute_max_tile_pixels(frame_pixels: int, frame_count: int, scale: int, parameters: Parameters) -> float:
    """Compute how many input pixels a tile may have within the memory budget."""
    bytes_per_input_pixel = scale**2 * parameters.bytes_per_pixel
    if parameters.streams:
        if frame_pixels * bytes_per_input_pixel <= _STREAMED_FRAME_BYTES:
            return frame_pixels
        return _STREAMED_TILE_BYTES / bytes_per_input_pixel

    whole_frame_bytes = _FLOAT_BYTES * frame_count * frame_pixels * (scale**2 + _INPUT_SIZED_PLANES)
    tile_bytes = max(_WINDOW_BYTES - whole_frame_bytes, _MIN_TILE_BYTES)
    # With few frames, several tiles are solved at once, and each gets a small share of the budget.
    shares = _TILES_AT_ONCE * _FEW_FRAMES if frame_count < _FEW_FRAMES else 1
    return tile_bytes / (shares * frame_count * bytes_per_input_pixel)


def solve_in_tiles(
    window: Window, solve: Callable[[Window], Iterable[Solved]], counts: tuple[int, int], streams: bool = False
) -> Iterator[Solved]:
    """Solve a window tile by tile, and yield each whole frame, blended from its tiles.

    `counts` is the rows and columns of tiles. Each frame is taken from every tile in turn, so if the method `streams`,
    all the tiles advance side by side.
    """
    if counts == (1, 1):
        yield from solve(window)
        return

    rows, columns = get_plane_shape(window.frames)
    scale = window.camera.scale
    tiles = split_into_tiles((rows, columns), counts)
    has_few_frames = len(window.frames) < _FEW_FRAMES
    batch_size = _TILES_AT_ONCE if streams or has_few_frames else 1

    def solve_tile(tile: Tile) -> Iterator[Solved]:
        """Yield a tile's frames. As this is a generator, nothing is solved until the first one is asked for."""
        yield from solve(window.crop(*locate_tile(tile)))

    results = {tile: solve_tile(tile) for tile in tiles}

    def blend_frame(t: int) -> Solved:
        """Take the next frame and flow, which are number `t`, from every tile, and blend them."""
        frame = None if t in window.context else np.zeros((rows * scale, columns * scale), np.float32)
        flow = np.zeros((2, rows, columns), np.float32) if t < len(window.flows) else None
        for first in range(0, len(tiles), batch_size):
            batch = tiles[first : first + batch_size]
            parts = parallel_map(next, [results[tile] for tile in batch])
            for tile, part in zip(batch, parts, strict=True):
                _add_tile(frame, part.frame, tile, scale)
                _add_tile(flow, part.flow, tile, scale=1)
            del parts  # freed before the next batch is solved
        return Solved(frame, flow)

    for t in range(len(window.frames)):
        yield blend_frame(t)


def _add_tile(whole: Array | None, part: Array | None, tile: Tile, scale: int) -> None:
    """Add a tile's weighted pixels to a whole frame or flow, in place. Do nothing if either is missing."""
    if whole is None or part is None:
        return
    rows, columns = locate_tile(tile, scale)
    whole[..., rows, columns] += compute_blend_weights(tile, scale) * part
