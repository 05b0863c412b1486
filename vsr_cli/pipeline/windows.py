"""Split a stream of pictures into scenes, and scenes into overlapping windows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.media.colour import luma
from vsr_cli.media.picture import Picture, PictureFormat
from vsr_cli.methods.parameters import TemporalParameters
from vsr_cli.motion.cuts import is_cut, thumbnail
from vsr_cli.pipeline.levels import Levels
from vsr_cli.pipeline.recipe import Recipe
from vsr_cli.pipeline.sizing import Sizing

_WINDOW_PIXELS = 140_000_000  # held at once, as float32
_SHORTEST_WINDOW = 3


@dataclass(frozen=True)
class Windowing:
    """A window has `length` frames. A scene's last one may grow to `longest`, sooner than leave a stub."""

    length: int
    overlap: int
    longest: int

    @classmethod
    def plan(cls, recipe: Recipe, source: PictureFormat, sizing: Sizing) -> "Windowing":
        parameters, planes = recipe.parameters, source.layout.colour_planes if recipe.reconstruct_chroma else 1
        # An input pixel and its motion take as much room as four output pixels.
        pixels = source.width * source.height * (sizing.factor**2 + 4) * planes
        wanted = parameters if isinstance(parameters, TemporalParameters) else TemporalParameters()
        affordable = max(_WINDOW_PIXELS // pixels, _SHORTEST_WINDOW)
        length = min(wanted.window, affordable)
        overlap = min(wanted.overlap, length // 2 if length == wanted.window else length // 3)
        return cls(length, overlap * isinstance(parameters, TemporalParameters), min(length * 3 // 2, affordable))


@dataclass(frozen=True)
class Run:
    """One window's pictures, from frame `first`. Its last `shared` pictures also begin the next window."""

    pictures: list[Picture]
    first: int
    scene: int
    shared: int
    inherited: int = 0


def continues(before: Array, after: Array, bits: int) -> bool:
    """Say whether two thumbnails belong to one scene."""
    pair = np.stack([before, after])
    return not is_cut(*Levels.for_frames(pair, bits).stretch(pair))


def split_into_runs(pictures: Iterable[Picture], picture_format: PictureFormat, windowing: Windowing) -> Iterator[Run]:
    pending: list[Picture] = []
    first, scene, inherited, previous = 0, 0, 0, None
    for picture in pictures:
        current = thumbnail(luma(picture.planes, picture_format))
        if previous is not None and not continues(previous, current, picture_format.layout.bits):
            yield Run(pending, first, scene, 0, inherited)
            pending, first, scene, inherited = [], first + len(pending), scene + 1, 0
        elif len(pending) == windowing.longest:
            yield Run(pending[: windowing.length], first, scene, windowing.overlap, inherited)
            advance = windowing.length - windowing.overlap
            pending, first, inherited = pending[advance:], first + advance, windowing.overlap
        pending.append(picture)
        previous = current
    if pending:
        yield Run(pending, first, scene, 0, inherited)
