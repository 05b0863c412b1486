"""Solve large frames in overlapping tiles, blended so that no border shows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from vsr_cli.arrays import Array, Shape, as_float, plane_shape
from vsr_cli.methods.method import Reconstruction, Window
from vsr_cli.methods.parameters import Parameters
from vsr_cli.parallel import parallel_map

_WINDOW_BYTES = 720_000_000  # for the whole frames, their motion and the tile in hand
_LEAST_TILE_BYTES = 125_000_000
_MARGIN = 12  # input pixels past a tile's share: the inner half is blended, and the outer half only gives context
_FEW_FRAMES = 4  # with fewer, tiles and not frames are spread over the cores
_TILES_AT_ONCE = 8


@dataclass(frozen=True)
class Strip:
    """A tile's share of one side of the frame."""

    start: int
    stop: int
    side: int

    def extent(self, scale: int = 1) -> slice:
        return slice(max(self.start - _MARGIN, 0) * scale, min(self.stop + _MARGIN, self.side) * scale)

    def weights(self, scale: int) -> Array:
        """Return ramps that sum to one with the neighbours'."""
        extent = self.extent(scale)
        position = (np.arange(extent.start, extent.stop) + 0.5) / scale
        rise = np.clip((position - self.start) / _MARGIN + 0.5, 0, 1) if self.start > 0 else 1
        fall = np.clip((self.stop - position) / _MARGIN + 0.5, 0, 1) if self.stop < self.side else 1
        return as_float(np.ones(len(position)) * rise * fall)


Tile = tuple[Strip, Strip]


def blend_weights(down: Strip, across: Strip, scale: int) -> Array:
    return as_float(np.outer(down.weights(scale), across.weights(scale)))


def tile_counts(shape: Shape, frames: int, scale: int, parameters: Parameters) -> tuple[int, int]:
    """Return the rows and columns of tiles that fit the memory budget with the least work."""
    at_once = _TILES_AT_ONCE * _FEW_FRAMES if frames < _FEW_FRAMES else 1
    working = max(at_once * frames, parameters.least_frames) * scale**2 * parameters.bytes_per_pixel
    held = 4 * frames * shape[0] * shape[1] * (scale**2 + 5)
    pixels = max(_WINDOW_BYTES - held, _LEAST_TILE_BYTES) / working

    def extent(side: int, count: int) -> int:
        return math.ceil(side / count) + _MARGIN * min(count - 1, 2)

    def cost(counts: tuple[int, int]) -> tuple[float, int]:
        rows, columns = (extent(side, count) for side, count in zip(shape, counts, strict=True))
        work = math.prod(side + 2 * _MARGIN * (count - 1) for side, count in zip(shape, counts, strict=True))
        return max(rows * columns - pixels, 0), work

    rows, columns = (range(1, max(side // (4 * _MARGIN), 1) + 1) for side in shape)
    return min(product(rows, columns), key=cost)


def strips(side: int, count: int) -> list[Strip]:
    return [Strip(start, stop, side) for start, stop in pairwise(side * i // count for i in range(count + 1))]


def solve_in_tiles(
    window: Window, solve: Callable[[Window], Reconstruction], counts: tuple[int, int]
) -> Reconstruction:
    if counts == (1, 1):
        return solve(window)
    (rows, columns), scale = plane_shape(window.frames), window.camera.scale
    frames = np.zeros((len(window.frames), rows * scale, columns * scale), np.float32)
    flows = np.zeros_like(window.flows)

    def solve_tile(tile: Tile) -> Reconstruction:
        return solve(window.part(tile[0].extent(), tile[1].extent()))

    def add_tiles(group: list[Tile]) -> None:
        for (down, across), solved in zip(group, parallel_map(solve_tile, group), strict=True):
            share = blend_weights(down, across, scale)
            for t in window.wanted:  # the others are never touched, and so take no memory
                frames[t, down.extent(scale), across.extent(scale)] += share * solved.frames[t]
            flows[..., down.extent(), across.extent()] += blend_weights(down, across, 1) * solved.flows

    tiles = list(product(strips(rows, counts[0]), strips(columns, counts[1])))
    at_once = _TILES_AT_ONCE if len(frames) < _FEW_FRAMES else 1
    for first in range(0, len(tiles), at_once):
        add_tiles(tiles[first : first + at_once])
    return Reconstruction(frames, flows)
