"""Measure a video's flicker, dirt and shake for `vsr inspect`, by what the repairs would change in a stretch of it."""

from fractions import Fraction
from itertools import islice
from statistics import fmean
from typing import Any

import numpy as np

from vsr_cli.filters.repairs.deflicker import deflicker
from vsr_cli.filters.repairs.despot import despot
from vsr_cli.filters.repairs.links import link_neighbours
from vsr_cli.filters.repairs.repair import SMALLEST_SIDE
from vsr_cli.filters.repairs.stabilize import stabilize
from vsr_cli.picture.frame import Clip, Frame, Span
from vsr_cli.pipeline.input import Input
from vsr_cli.progress import ignore
from vsr_cli.repairs.tracking import reduce_plane

_FRAMES = 40
_FEWEST_FRAMES = 5
_FLICKER_PIXELS = 1000  # so few that rounding does not count


def _read_middle(source: Input) -> list[Frame]:
    """Return some frames from the middle of an input's span, or from its start if it is short or cannot be sought."""
    span = source.reading.span
    spare = (source.expected_frames or 0) - _FRAMES
    if source.info.path and spare > 0:
        middle = source.with_span(Span(span.start + Fraction(spare, 2) / source.info.rate, span.end))
        frames = list(islice(middle.read_near_start(ignore), _FRAMES))
        if frames:
            return frames
    return list(islice(source.read_near_start(ignore), _FRAMES))


def measure_faults(source: Input) -> dict[str, Any]:
    """Return the flicker in levels, the spots in a frame, and the shake in pixels, or None if too little is seen."""
    frames = _read_middle(source)
    picture = source.info.format
    if len(frames) < _FEWEST_FRAMES or min(picture.width, picture.height) < SMALLEST_SIDE:
        return dict.fromkeys(("flicker", "dirt", "shake"))
    rate = source.info.rate
    evened = list(deflicker(link_neighbours(Clip(picture, iter(frames), rate), both_ways=True)))
    changes = [reduce_plane(new.luma() - old.luma(), _FLICKER_PIXELS) for old, new in zip(frames, evened, strict=True)]
    repaired = list(stabilize(despot(Clip(picture, iter(evened), rate), only_dropouts=False)))
    return {
        "flicker": round(float(np.sqrt(np.mean(np.square(changes)))), 2),
        "dirt": round(float(np.median([frame.spots_removed for frame in repaired])), 2),
        "shake": round(fmean(frame.steadying.distance for frame in repaired if frame.steadying), 2),
    }
