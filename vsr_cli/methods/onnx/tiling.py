"""Cut a frame into the tiles that a model's size or memory calls for, so that no seam shows."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from vsr_cli.arrays import Array, Shape, as_float
from vsr_cli.machine import total_memory
from vsr_cli.methods.onnx.devices import CPU
from vsr_cli.methods.onnx.model import OnnxModel, probe_picture
from vsr_cli.methods.onnx.session import shared_session
from vsr_cli.parallel import core_count

_TILE_BYTES, _FAR_REACHING_BYTES = 500_000_000, 1_000_000_000
_WHOLE_SHARE = 0.5  # of the machine's memory, for a model that looks at the whole picture
_PHASE = 16  # tiles begin on its multiples, as the strides and windows inside a network do
_REACH_PROBE, _SMALLEST_TILE = 208, 32
_MOST_OVERLAP = 0.75  # of a tile; if a model needs more, tiles are blended instead
_UNSEEN = {"float16": 0.3, "uint8": 1.5}  # levels; rounding alone makes this much difference


def _round_up(number: float, step: int) -> int:
    return math.ceil(number / step) * step


def _phase(model: OnnxModel) -> int:
    return math.lcm(model.multiple, _PHASE)


@lru_cache(maxsize=8)
def reach_of(model: OnnxModel) -> int | None:
    """Return how far into a tile its border is felt, or None if that is everywhere.

    Two tiles share their middle. The rest of one is black, and of the other white.
    """
    shift, scale = _phase(model), model.scale
    rows, columns = (fixed or _round_up(max(_REACH_PROBE, *model.probe), shift) for fixed in model.fixed)
    if min(rows, columns) <= 2 * shift:
        return None
    shared = probe_picture(model.channels, (rows - shift, columns - shift))
    session = shared_session(model.source, CPU, core_count())
    first = model.run(session, np.pad(shared, [(0, 0), (shift, 0), (shift, 0)]))
    second = model.run(session, np.pad(shared, [(0, 0), (0, shift), (0, shift)], constant_values=255))
    edge = shift * scale
    differs = np.abs(first[:, edge:, edge:] - second[:, :-edge, :-edge]).max(axis=0) > _UNSEEN.get(model.dtype, 0.05)
    down, across = (np.minimum(np.arange(side), np.arange(side)[::-1]) // scale + 1 for side in differs.shape)
    depth = np.minimum.outer(down, across)
    reach = int(depth.max(where=differs, initial=0))
    return reach + 1 + reach // 8 if reach < 0.9 * depth.max() else None


@dataclass(frozen=True)
class Strip:
    """A tile's extent along one side of the padded frame, and the weight of each of its output pixels."""

    start: int
    stop: int
    weights: Array


def _strips(side: int, length: int, margin: int, ramp: int, model: OnnxModel, is_fixed: bool) -> list[Strip]:
    """A tile counts for nothing within `margin` of an inner border, and fades in over the `ramp` that follows."""
    if side <= length:
        return [Strip(0, side, np.ones(side * model.scale, np.float32))]
    overlap = 2 * margin + ramp
    phase = _phase(model) if _phase(model) <= length - overlap else model.multiple
    stride = max((length - overlap) // phase, 1) * phase
    count = math.ceil((side - length) / stride) + 1
    if not is_fixed:  # share the side out evenly
        even = min(_round_up((side - overlap) / count, phase), stride)
        stride, length = even, min(_round_up(even + overlap, model.multiple), length)
    starts = [*range(0, side - length, stride)]
    starts.append(side - length if is_fixed else starts[-1] + stride)
    places = (np.arange(side * model.scale) + 0.5) / model.scale
    extents = [(start, min(start + length, side)) for start in starts]
    depths = [np.minimum(places - a if a else np.inf, b - places if b < side else np.inf) for a, b in extents]
    weights = np.clip((np.array(depths) - margin) / max(ramp, 1e-3), 0, 1)
    weights /= weights.sum(axis=0)
    return [
        Strip(start, stop, as_float(own[start * model.scale : stop * model.scale]))
        for (start, stop), own in zip(extents, weights, strict=True)
    ]


@dataclass(frozen=True)
class Tiling:
    """The tiles of a frame that is padded below and to the right. They are `is_exact` if they change nothing."""

    down: list[Strip]
    across: list[Strip]
    is_exact: bool

    @property
    def shape(self) -> Shape:
        return self.down[-1].stop, self.across[-1].stop

    @property
    def count(self) -> int:
        return len(self.down) * len(self.across)

    @property
    def largest_pixels(self) -> int:
        return self.down[0].stop * self.across[0].stop


def _affordable(model: OnnxModel, shape: Shape) -> Shape:
    """Return the largest tile that memory allows: the whole frame, a band of it, or a square."""
    needed = shape[0] * shape[1] * model.bytes_per_pixel
    if needed <= _TILE_BYTES or ((reach := reach_of(model)) is None and needed <= _WHOLE_SHARE * total_memory()):
        return shape
    pixels = _TILE_BYTES / model.bytes_per_pixel
    if reach is None or pixels < (16 * reach) ** 2:
        pixels = _FAR_REACHING_BYTES / model.bytes_per_pixel
    rows = min(math.isqrt(int(pixels)), shape[0])
    columns = min(int(pixels / rows), shape[1])
    return int(pixels / columns), columns


def plan_tiles(model: OnnxModel, shape: Shape, side: int = 0) -> Tiling:
    """`side` is the user's size of a tile, or 0. A model's fixed size overrules it."""
    rows, columns = (
        max(length, fixed) if fixed else _round_up(length, model.multiple)
        for length, fixed in zip(shape, model.fixed, strict=True)
    )
    largest = (side, side) if side or all(model.fixed) else _affordable(model, (rows, columns))
    lengths = [
        fixed or _round_up(max(length, _SMALLEST_TILE), model.multiple)
        for fixed, length in zip(model.fixed, largest, strict=True)
    ]
    cut = [length for length, whole in zip(lengths, (rows, columns), strict=True) if length < whole]
    reach = reach_of(model) if cut else 0
    is_exact = reach is not None and all(2 * reach + model.multiple <= _MOST_OVERLAP * length for length in cut)
    margin, ramp = (reach or 0, 0) if is_exact else (min(cut) // 8, min(cut) // 6)
    down, across = (
        _strips(whole, length, margin, ramp, model, bool(fixed))
        for whole, length, fixed in zip((rows, columns), lengths, model.fixed, strict=True)
    )
    return Tiling(down, across, is_exact)
