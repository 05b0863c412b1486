"""The stage of `vsr degrade --like`, which damages a clip as tape, film or an old codec would."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice

import numpy as np

from vsr_cli.damage.recipes import draw_recipe
from vsr_cli.picture.colour import Plane, convert
from vsr_cli.picture.format import Format, Layout
from vsr_cli.picture.frame import Clip, Frame

_STRETCH_PIXELS = 20_000_000  # that are damaged at once
_SHORTEST_STRETCH = 4
_LONGEST_STRETCH = 48


def wear_out(clip: Clip, kind: str, scale: int, seed: int, target: Format) -> Clip:
    """Reduce a clip by `scale` to the target's even size, with damage of one kind. The seed decides how bad it is."""
    recipe = draw_recipe(kind, np.random.default_rng(seed), interlaced=False)
    source = clip.format.resize(clip.format.width, clip.format.height)
    studio = replace(source.colour, matrix=source.matrix, full_range=False, chroma_location="left")
    sharp = Format(source.width, source.height, Layout("yuv"), studio)
    low = Format(target.width, target.height, Layout("yuv", subsampling=(2, 2)), studio)
    length = min(max(_STRETCH_PIXELS // (source.width * source.height), _SHORTEST_STRETCH), _LONGEST_STRETCH)

    def damage_frames() -> Iterator[Frame]:
        for number in count():
            frames = list(islice(clip, length))
            if not frames:
                return
            truth = np.array([frame.convert_values(sharp) for frame in frames])
            worn = recipe.apply(truth, scale, np.random.default_rng([seed, number]))
            for frame, luma, chroma in zip(frames, worn.luma, worn.chroma, strict=True):
                planes = list(map(Plane, [luma, *chroma], low.grids))
                yield frame.with_values(convert(planes, low, target), target)

    return clip.with_frames(damage_frames(), margin=length, format=target)
