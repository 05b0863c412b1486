"""Decide the scan: note on each decoded frame which moments of it are shown, between --start and --end."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import groupby

from vsr_cli.media.read.source import SourceInfo
from vsr_cli.options.groups import ReadOptions
from vsr_cli.picture.frame import Clip, Frame, Moment, Span
from vsr_cli.scan.moments import HeldMoment, find_moments
from vsr_cli.streams import pair_with_next

_CONTEXT_SECONDS = 2  # the frames this long before --start help to decide the scan


def skip_to(frames: Iterable[Frame], start: Fraction) -> Iterator[Frame]:
    """Drop the frames that end so long before a time that they say nothing of the scan there."""
    remaining = iter(frames)
    last_early = None
    for frame in remaining:
        if frame.time >= start - _CONTEXT_SECONDS:
            yield from (last_early, frame) if last_early else (frame,)
            yield from remaining
            return
        last_early = frame
    if last_early:
        yield last_early


def _fit_to_span(moment: Moment, end: Fraction, span: Span, info: SourceInfo) -> Moment | None:
    """Return a moment that lasts until `end`, or None if it begins before the span.

    One that lasts over two frames is a held picture, and is cut where the span begins or ends inside it.
    """
    start = moment.time
    period = info.frame_period
    if end - start > 2 * period:
        if end - span.start > period / 2:
            start += max(math.ceil((span.start - start) / info.time_base), 0) * info.time_base
        end = min(end, max(span.end or end, start + period))
    if start < span.start:
        return None
    return Moment(start, end - start, moment.weave, moment.scan)


def _trim(moments: Iterable[HeldMoment], span: Span, info: SourceInfo) -> Iterator[tuple[Frame, Moment | None]]:
    """Yield each moment's frame up to the span's end, with the moment if it is shown. Each lasts until the next."""
    for (frame, moment), following in pair_with_next(moments):
        if span.has_ended_by(moment.time):
            return
        end = following.moment.time if following else moment.time + moment.duration
        yield frame, _fit_to_span(moment, end, span, info)
        if following and span.has_ended_by(end):
            return


def _attach_moments(frames: Iterable[Frame], reading: ReadOptions, info: SourceInfo) -> Iterator[Frame]:
    """Yield every decoded frame with its moments, as far as the first frame after the last moment."""
    waiting: deque[Frame] = deque()

    def remember(frame: Frame) -> Frame:
        waiting.append(frame)
        return frame

    moments = find_moments(map(remember, frames), reading, info.frame_period)
    for frame, group in groupby(_trim(moments, reading.span, info), key=lambda pair: pair[0]):
        shown = tuple(moment for _, moment in group if moment)
        while waiting[0] is not frame:
            yield waiting.popleft()
        yield replace(waiting.popleft(), moments=shown)
    if waiting:  # deinterlacing looks at it
        yield waiting[0]


def decide_scan(clip: Clip, reading: ReadOptions, info: SourceInfo) -> Clip:
    """Return a source's decoded frames, each with the `moments` that `descan` is to make of it.

    The decision rests on the past and a bounded look ahead, so a pipe gets what a file gets.
    """
    frames = _attach_moments(skip_to(clip, reading.start), reading, info)
    return replace(clip, frames=frames)
