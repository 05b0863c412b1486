"""Cut a frame into the tiles that a model's fixed size or its memory calls for, so that no seam shows."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_float
from vsr_cli.machine import read_total_memory
from vsr_cli.methods.onnx.devices import CPU
from vsr_cli.methods.onnx.model import OnnxModel, make_probe_picture
from vsr_cli.methods.onnx.session import get_shared_session
from vsr_cli.parallel import get_core_count

_TILE_BYTES = 500_000_000
_FAR_REACHING_BYTES = 1_000_000_000  # for a tile of a model that reaches far, so that less of it is overlap
_MIN_TILE_REACHES = 16  # a tile's side, below which the model counts as reaching far
_WHOLE_FRAME_MEMORY_SHARE = 0.5  # of the machine's memory, for a model that looks at the whole picture
_ALIGNMENT = 16  # tiles begin on its multiples, as the strides and windows inside a network do
_MIN_TILE_SIDE = 32
_MAX_OVERLAP_SHARE = 0.75  # of a tile; if a model needs more, tiles are blended instead

_REACH_PROBE_SIDE = 208
_MAX_MEASURED_DEPTH = 0.9  # of the way to the test picture's middle; a border felt deeper is felt everywhere
_ROUNDING_LEVELS = {"float16": 0.3, "uint8": 1.5}  # rounding alone makes this much difference
_DEFAULT_ROUNDING_LEVELS = 0.05


def _round_up(number: float, step: int) -> int:
    """Round a number up to a multiple of `step`."""
    return math.ceil(number / step) * step


def _choose_alignment(model: OnnxModel) -> int:
    """Return the number of pixels on whose multiples a model's tiles should begin."""
    return math.lcm(model.multiple, _ALIGNMENT)


def _count_from_ends(length: int, scale: int) -> AnyArray:
    """Return each output pixel's distance from the nearer end of a side, in input pixels, starting at 1."""
    positions = np.arange(length)
    return np.asarray(np.minimum(positions, positions[::-1]) // scale + 1)


@lru_cache(maxsize=8)
def measure_reach(model: OnnxModel) -> int | None:
    """Measure how many pixels into a tile its border affects the result. None means that it affects all of it.

    Two test tiles share their middle. The rest of one is black, and the rest of the other is white.
    """
    shift = _choose_alignment(model)
    free_side = _round_up(max(_REACH_PROBE_SIDE, *model.probe), shift)
    rows, columns = (fixed or free_side for fixed in model.fixed)
    if min(rows, columns) <= 2 * shift:
        return None

    middle = make_probe_picture(model.channels, (rows - shift, columns - shift))
    session = get_shared_session(model.source, CPU, get_core_count())
    with_black = model.run(session, np.pad(middle, [(0, 0), (shift, 0), (shift, 0)]))
    with_white = model.run(session, np.pad(middle, [(0, 0), (0, shift), (0, shift)], constant_values=255))
    edge = shift * model.scale
    difference = np.abs(with_black[:, edge:, edge:] - with_white[:, :-edge, :-edge]).max(axis=0)
    differs = difference > _ROUNDING_LEVELS.get(model.dtype, _DEFAULT_ROUNDING_LEVELS)

    down, across = (_count_from_ends(side, model.scale) for side in differs.shape)
    depth = np.minimum.outer(down, across)
    reach = int(depth.max(where=differs, initial=0))
    if reach >= _MAX_MEASURED_DEPTH * depth.max():
        return None
    return reach + 1 + reach // 8  # a little more, for safety


@dataclass(frozen=True)
class Strip:
    """A tile's extent along one side of the padded frame, and the weight of each of its output pixels."""

    start: int
    stop: int
    weights: Array

    def to_slice(self, scale: int = 1) -> slice:
        """Return the extent as a slice of the input, or of the output at a scale."""
        return slice(self.start * scale, self.stop * scale)


class _Border(NamedTuple):
    """How a tile meets the next: it has no weight within `margin` pixels of its border, then fades in over `ramp`."""

    margin: int
    ramp: int


def _place_strips(side: int, length: int, overlap: int, model: OnnxModel, is_fixed: bool) -> list[tuple[int, int]]:
    """Return the start and stop of each tile along one side of a frame. No tile is longer than `length`."""
    alignment = _choose_alignment(model)
    if alignment > length - overlap:
        alignment = model.multiple
    stride = max((length - overlap) // alignment, 1) * alignment
    if not is_fixed:  # share the side out evenly
        count = math.ceil((side - length) / stride) + 1
        stride = min(_round_up((side - overlap) / count, alignment), stride)
        length = min(_round_up(stride + overlap, model.multiple), length)
    starts = list(range(0, side - length, stride))
    starts.append(side - length if is_fixed else starts[-1] + stride)
    return [(start, min(start + length, side)) for start in starts]


def _cut_side(side: int, length: int, border: _Border, model: OnnxModel, is_fixed: bool) -> list[Strip]:
    """Cut one side of a frame into overlapping strips, with weights that sum to one at every output pixel."""
    scale = model.scale
    if side <= length:
        return [Strip(0, side, np.ones(side * scale, np.float32))]
    extents = _place_strips(side, length, 2 * border.margin + border.ramp, model, is_fixed)

    positions = (np.arange(side * scale) + 0.5) / scale
    depths = []
    for start, stop in extents:  # the frame's own edges are not borders
        from_start = positions - start if start > 0 else np.inf
        from_stop = stop - positions if stop < side else np.inf
        depths.append(np.minimum(from_start, from_stop))
    weights = np.clip((np.array(depths) - border.margin) / max(border.ramp, 1e-3), 0, 1)
    weights /= weights.sum(axis=0)
    return [
        Strip(start, stop, as_float(strip_weights[start * scale : stop * scale]))
        for (start, stop), strip_weights in zip(extents, weights, strict=True)
    ]


@dataclass(frozen=True)
class Tiling:
    """The tiles of a frame, which is padded at the bottom and the right.

    `is_exact` means that they give the same result as one run over the whole frame.
    """

    down: list[Strip]
    across: list[Strip]
    is_exact: bool

    @property
    def shape(self) -> Shape:
        """The rows and columns of the padded frame."""
        return self.down[-1].stop, self.across[-1].stop

    @property
    def count(self) -> int:
        """The number of tiles."""
        return len(self.down) * len(self.across)

    @property
    def largest_pixels(self) -> int:
        """The number of input pixels in the largest tile."""
        return self.down[0].stop * self.across[0].stop


def _fit_tile_to_memory(model: OnnxModel, shape: Shape) -> Shape:
    """Return the largest tile that memory allows: the whole frame, a band of it, or a square."""
    frame_rows, frame_columns = shape
    frame_bytes = frame_rows * frame_columns * model.bytes_per_pixel
    if frame_bytes <= _TILE_BYTES:
        return shape
    reach = measure_reach(model)
    if reach is None and frame_bytes <= _WHOLE_FRAME_MEMORY_SHARE * read_total_memory():
        return shape
    pixels = _TILE_BYTES / model.bytes_per_pixel
    if reach is None or pixels < (_MIN_TILE_REACHES * reach) ** 2:
        pixels = _FAR_REACHING_BYTES / model.bytes_per_pixel
    rows = min(math.isqrt(int(pixels)), frame_rows)
    columns = min(int(pixels / rows), frame_columns)
    return int(pixels / columns), columns


def _pad_shape(model: OnnxModel, shape: Shape) -> Shape:
    """Return the size to which a frame must be padded for a model."""
    rows, columns = (
        max(length, fixed) if fixed else _round_up(length, model.multiple)
        for length, fixed in zip(shape, model.fixed, strict=True)
    )
    return rows, columns


def _choose_tile_shape(model: OnnxModel, padded: Shape, side: int) -> Shape:
    """Return the largest size of a tile: the model's fixed size, or else the user's, or else what memory allows."""
    wanted = (side, side) if side or all(model.fixed) else _fit_tile_to_memory(model, padded)
    rows, columns = (
        fixed or _round_up(max(length, _MIN_TILE_SIDE), model.multiple)
        for fixed, length in zip(model.fixed, wanted, strict=True)
    )
    return rows, columns


def _choose_border(model: OnnxModel, tile: Shape, padded: Shape) -> tuple[_Border, bool]:
    """Return how the tiles meet, and whether that gives exactly the result for the whole frame."""
    cut_lengths = [length for length, side in zip(tile, padded, strict=True) if length < side]
    if not cut_lengths:
        return _Border(margin=0, ramp=0), True
    shortest = min(cut_lengths)
    reach = measure_reach(model)
    if reach is not None and 2 * reach + model.multiple <= _MAX_OVERLAP_SHARE * shortest:
        return _Border(margin=reach, ramp=0), True
    return _Border(margin=shortest // 8, ramp=shortest // 6), False


def plan_tiles(model: OnnxModel, shape: Shape, side: int = 0) -> Tiling:
    """Decide how to cut frames of a shape into tiles for a model.

    `side` is the user's size for a tile, or 0. A model's fixed size overrules it.
    """
    padded = _pad_shape(model, shape)
    tile = _choose_tile_shape(model, padded, side)
    border, is_exact = _choose_border(model, tile, padded)
    fixed_rows, fixed_columns = model.fixed
    down = _cut_side(padded[0], tile[0], border, model, is_fixed=bool(fixed_rows))
    across = _cut_side(padded[1], tile[1], border, model, is_fixed=bool(fixed_columns))
    return Tiling(down, across, is_exact)
