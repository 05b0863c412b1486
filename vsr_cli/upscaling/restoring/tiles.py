"""Cut the most telling tiles from runs of frames, and have the gauge read them."""

from collections.abc import Sequence

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.methods.restoring.diagnosis import Diagnosis, pool_readings
from vsr_cli.methods.restoring.gauge import TILE, Gauge
from vsr_cli.methods.restoring.model import choose_model
from vsr_cli.methods.restoring.wear import REACH
from vsr_cli.operators.area import Area, find_active_area, measure_detail
from vsr_cli.parallel import parallel_map
from vsr_cli.picture.frame import Frame
from vsr_cli.upscaling.restoring.pictures import convert_to_picture

Run = Sequence[Frame]
"""A few consecutive frames, or the same tile of each."""

_TILES = 5  # from each run
_CODEC_BLOCK = 16  # a tile begins on a codec's grid, as the gauge's training tiles did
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


def _place_tiles(active: slice, length: int, side: int) -> list[slice]:
    """Spread tiles along one axis of the active picture, with little overlap. They shrink to fit a small picture."""
    start, stop, _ = active.indices(length)
    if stop - start >= side + _CODEC_BLOCK:
        start += -start % _CODEC_BLOCK
    side = min(side, stop - start)
    count = round((stop - start) / side)
    offsets = np.linspace(0, stop - start - side, count).astype(int) // _CODEC_BLOCK * _CODEC_BLOCK
    return [slice(start + offset, start + offset + side) for offset in sorted(set(offsets.tolist()))]


def cut_tiles(run: Run) -> list[Run]:
    """Return the tiles of a run that have most detail, inside any black bars."""
    luma = run[len(run) // 2].luma()
    active_rows, active_columns = find_active_area(luma[None])
    areas = [
        Area(columns.start, rows.start, columns.stop - columns.start, rows.stop - rows.start)
        for rows in _place_tiles(active_rows, luma.shape[0], TILE[0])
        for columns in _place_tiles(active_columns, luma.shape[1], TILE[1])
    ]
    detail = measure_detail(luma)
    areas.sort(key=lambda area: -float(area.crop(detail).mean()))
    return [[frame.crop(area) for frame in run] for area in areas[:_TILES]]


def diagnose(tiles: Sequence[Run], codec: str | None, model: str | None) -> Diagnosis:
    """Read each tile with the gauge of the user's model or of the package's, and pool the readings."""
    gauge = Gauge(choose_model(model)["gauge"])

    def read(tile: Run) -> Array:
        places = range(len(tile) // 2 - REACH, len(tile) // 2 + REACH + 1)
        return gauge.read([convert_to_picture(tile[t]) if 0 <= t < len(tile) else None for t in places])

    return pool_readings(np.stack(parallel_map(read, tiles)), codec)
