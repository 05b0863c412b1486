"""Solve large frames in overlapping tiles, blended so that no border shows."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from vsr_cli.arrays import Array, Shape, as_float, plane_shape
from vsr_cli.methods.method import Solved, Window
from vsr_cli.methods.parameters import Parameters
from vsr_cli.parallel import parallel_map

_WINDOW_BYTES = 720_000_000  # for the whole frames, their motion and the tile in hand
_LEAST_TILE_BYTES = 125_000_000
_STREAMED_FRAME_BYTES, _STREAMED_TILE_BYTES = 200_000_000, 56_000_000  # each core holds one or the other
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
    return as_float(down.weights(scale)[:, None] * across.weights(scale))


def _tile_pixels(whole: int, frames: int, scale: int, parameters: Parameters) -> float:
    each = scale**2 * parameters.bytes_per_pixel
    if parameters.streams:
        return whole if whole * each <= _STREAMED_FRAME_BYTES else _STREAMED_TILE_BYTES / each
    at_once = _TILES_AT_ONCE * _FEW_FRAMES if frames < _FEW_FRAMES else 1
    return max(_WINDOW_BYTES - 4 * frames * whole * (scale**2 + 5), _LEAST_TILE_BYTES) / (at_once * frames * each)


def tile_counts(shape: Shape, frames: int, scale: int, parameters: Parameters) -> tuple[int, int]:
    """Return the rows and columns of tiles that fit the memory budget with the least work."""
    pixels = _tile_pixels(shape[0] * shape[1], frames, scale, parameters)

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
    window: Window, solve: Callable[[Window], Iterable[Solved]], counts: tuple[int, int], streams: bool = False
) -> Iterator[Solved]:
    """Take each frame from every tile in turn. If the method `streams`, the tiles so advance side by side."""
    if counts == (1, 1):
        yield from solve(window)
        return
    (rows, columns), scale = plane_shape(window.frames), window.camera.scale

    def solving(down: Strip, across: Strip) -> Iterator[Solved]:
        yield from solve(window.part(down.extent(), across.extent()))

    tiles = [(tile, solving(*tile)) for tile in product(strips(rows, counts[0]), strips(columns, counts[1]))]
    at_once = _TILES_AT_ONCE if streams or len(window.frames) < _FEW_FRAMES else 1

    def blended(t: int) -> Solved:
        frame = None if t in window.context else np.zeros((rows * scale, columns * scale), np.float32)
        flow = np.zeros((2, rows, columns), np.float32) if t < len(window.flows) else None
        for first in range(0, len(tiles), at_once):
            for (down, across), own in parallel_map(lambda each: (each[0], next(each[1])), tiles[first:][:at_once]):
                for whole, part, zoom in ((frame, own.frame, scale), (flow, own.flow, 1)):
                    if whole is not None and part is not None:
                        whole[..., down.extent(zoom), across.extent(zoom)] += blend_weights(down, across, zoom) * part
        return Solved(frame, flow)

    yield from map(blended, range(len(window.frames)))
