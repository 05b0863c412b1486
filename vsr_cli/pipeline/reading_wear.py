"""Read a video's wear from tiles of it, without being misled by dirt."""

import math
from collections.abc import Sequence
from dataclasses import replace

from vsr_cli.filters.repairs.repair import Repairs, repair
from vsr_cli.methods.restoring.diagnosis import Diagnosis
from vsr_cli.options.groups import RestoreOptions
from vsr_cli.parallel import parallel_map
from vsr_cli.picture.frame import DEFAULT_RATE, Clip
from vsr_cli.upscaling.restoring.tiles import Run, diagnose

_SUSPECT_CHANCE = 0.35
_TAPE_SHIFT = 0.5  # colour samples
_TILES_TRIED = 20
_DIRTY_SHARE = 0.25  # of the tiles' frames that have a spot


def _remove_dirt(tile: Run) -> Run:
    """Return a tile without its specks."""
    return list(repair(Clip(tile[0].format, iter(tile), DEFAULT_RATE), Repairs(despot="on")))


def read_wear(tiles: Sequence[Run], codec: str | None, asked: RestoreOptions) -> Diagnosis:
    """Diagnose a video. Specks are sharp however soft a film is, so tiles with many are read again without them."""
    found = diagnose(tiles, codec, asked.restore_model, is_tape=asked.restore == "tape")
    has_fields = any(tile[0].real_rows is not None for tile in tiles)
    if asked.restore != "film" and (has_fields or found.worn_chance < _SUSPECT_CHANCE):
        return found
    tried = parallel_map(_remove_dirt, tiles[:: math.ceil(len(tiles) / _TILES_TRIED)])
    has_spots = [frame.spots_removed > 0 for tile in tried for frame in tile]
    if sum(has_spots) < _DIRTY_SHARE * len(has_spots):
        return found
    again = diagnose(parallel_map(_remove_dirt, tiles), codec, asked.restore_model)
    has_dropouts = found.kind == "tape" and math.hypot(*found.colour_shift) > _TAPE_SHIFT
    kind = found.kind if found.kind == "cartoon" or has_dropouts else "film"
    return replace(found, kind=kind, profile=again.profile, worn_chance=max(found.worn_chance, again.worn_chance))
