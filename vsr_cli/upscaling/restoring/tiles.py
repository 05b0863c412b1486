"""Cut the most telling tiles from runs of frames, and have the gauge read them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.methods.restoring.colour_shift import measure_colour_shift
from vsr_cli.methods.restoring.diagnosis import Diagnosis, pool_readings
from vsr_cli.methods.restoring.gauge import TILE, TileReader
from vsr_cli.methods.restoring.model import choose_model
from vsr_cli.methods.restoring.wear import REACH
from vsr_cli.operators.area import Area, find_active_area, find_busiest_area
from vsr_cli.parallel import parallel_map
from vsr_cli.picture.frame import Frame, stack_planes
from vsr_cli.upscaling.cameras import estimate_sensor_noise
from vsr_cli.upscaling.restoring.pictures import convert_to_picture

Run = Sequence[Frame]
"""A few consecutive frames, or the same tile of each."""

_TILES = 5  # from each run
_CODEC_BLOCK = 16  # a tile begins on a codec's grid, as the gauge's training tiles did
_SECOND_DIFFERENCE = as_float([1, -2, 1])
_BLANK_STEP = 8  # pixels that are averaged, so that noise does not count as a picture
_BLANK_SPREAD = 8.0  # levels
_BLANK_PERCENTILES = (4, 96)  # so that a player's display or a line of text does not count either


def is_blank(frame: Frame) -> bool:
    """Say whether a frame shows next to nothing, as a blue screen, black or snow does."""
    luma = frame.luma()
    luma = luma[find_active_area(luma[None])]
    rows, columns = luma.shape
    size = (max(columns // _BLANK_STEP, 1), max(rows // _BLANK_STEP, 1))
    dark, bright = np.percentile(as_float(cv2.resize(luma, size, interpolation=cv2.INTER_AREA)), _BLANK_PERCENTILES)
    return bool(bright - dark < _BLANK_SPREAD)


def _find_inner_area(luma: Array) -> Area:
    """Return the picture inside any black bars, from a corner on the codec's grid if it has room for that."""
    spans = []
    for active, length, side in zip(find_active_area(luma[None]), luma.shape, TILE, strict=True):
        start, stop, _ = active.indices(length)
        if stop - start >= side + _CODEC_BLOCK:
            start += -start % _CODEC_BLOCK
        spans.append((start, stop - start))
    (top, height), (left, width) = spans
    return Area(left, top, width, height)


def cut_tiles(run: Run) -> list[Run]:
    """Return the tiles of a run that have most fine detail. They seek out a small subject that alone is in focus."""
    luma = run[len(run) // 2].luma()
    inner = _find_inner_area(luma)
    luma = inner.crop(luma)
    detail = np.abs(as_float(cv2.sepFilter2D(luma, -1, _SECOND_DIFFERENCE, _SECOND_DIFFERENCE)))
    tiles: list[Run] = []
    for _ in range(min(max(luma.size // (TILE[0] * TILE[1]), 1), _TILES)):
        area = find_busiest_area(detail, TILE, _CODEC_BLOCK)
        detail[area.slices] = 0
        area = replace(area, left=inner.left + area.left, top=inner.top + area.top)
        tiles.append([frame.crop(area) for frame in run])
    return tiles


def diagnose(tiles: Sequence[Run], codec: str | None, model: str | None, is_tape: bool = False) -> Diagnosis:
    """Read each tile with the user's model or of the package's, and pool the readings.

    If it looks like tape, or `is_tape` by the user's word, the shift of its colour is measured too.
    """
    reader = TileReader(choose_model(model))

    def read(tile: Run) -> Array:
        places = range(len(tile) // 2 - REACH, len(tile) // 2 + REACH + 1)
        return reader.read([convert_to_picture(tile[t]) if 0 <= t < len(tile) else None for t in places])

    noises = [estimate_sensor_noise(stack_planes(tile, 0)) for tile in tiles[:: math.ceil(len(tiles) / _TILES)]]
    steps = [0 if frame.is_blocky else frame.quantiser_step or 0 for tile in tiles for frame in tile]
    diagnosis = pool_readings(
        np.stack(parallel_map(read, tiles)), codec, float(np.median(steps)), float(np.median(noises))
    )
    if len(tiles) < _TILES or not (is_tape or diagnosis.kind == "tape"):
        return diagnosis
    middles = [convert_to_picture(tile[len(tile) // 2]) for tile in tiles]
    return replace(diagnosis, colour_shift=measure_colour_shift(middles))
