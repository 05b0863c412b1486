"""The stage for `--pre-filter` and `--post-filter`."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain

import numpy as np

from vsr_cli.media.av_frames import read_planes
from vsr_cli.media.filter_chain import FilterChain, RunningChain, build_timed_frame
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.picture.scenes import split_at_cuts

_MARGIN = 16  # frames, for a chain that keeps state
_MOST_HELD = 130  # frames; FFmpeg's longest temporal filter takes 129
_TIME_TOLERANCE = Fraction(1, 2000)
_ADVICE = "run ffmpeg for that, before or after"


def _run_chain(filters: FilterChain, frames: Iterable[Frame], rate: Fraction) -> Iterator[Frame]:
    """Yield each frame filtered, having checked that the chain keeps the frames' number, times and size."""
    held: deque[Frame] = deque()
    running = None
    for frame in chain(frames, [None]):
        timed = None
        if frame:
            held.append(frame)
            timed = build_timed_frame(frame)
            running = running or RunningChain(filters, timed, frame.format, rate)
        for result in running.push(timed) if running else ():
            if (
                not held
                or result.pts is None
                or abs(result.pts * (result.time_base or 0) - held[0].time) > _TIME_TOLERANCE
            ):
                raise filters.refuse(f"changes the number or the times of the frames: {_ADVICE}")
            original = held.popleft()
            size = f"{result.width}x{result.height}"
            if size != original.format.size:
                raise filters.refuse(f"changes the size from {original.format.size} to {size}: use --crop or --scale")
            yield replace(original, planes=read_planes(result, original.format.layout))
        may_hold = frame or filters.keeps_state
        if len(held) > (_MOST_HELD if may_hold else 0):
            raise filters.refuse(f"drops frames or holds them back: {_ADVICE}")
    yield from held  # a filter that needs neighbours gives nothing for a scene of one frame


def try_filters(filters: FilterChain | None, picture_format: Format, rate: Fraction) -> None:
    """Run any chain on two blank frames, so that a mistake in it does not wait for the work."""
    if filters:
        blank = Frame((), picture_format).with_values(
            [np.zeros((y.count, x.count), np.float32) for y, x in picture_format.grids], picture_format
        )
        list(_run_chain(filters, [blank, replace(blank, time=1 / rate)], rate))


def apply_filters(clip: Clip, filters: FilterChain | None) -> Clip:
    """Run a chain of FFmpeg's filters on a clip. One that keeps state starts afresh in each scene."""
    if filters is None:
        return clip
    if not filters.keeps_state:
        return clip.with_frames(_run_chain(filters, clip, clip.rate), margin=0)
    scenes = (_run_chain(filters, frames, clip.rate) for frames in split_at_cuts(clip))
    return clip.with_frames(chain.from_iterable(scenes), margin=_MARGIN)
