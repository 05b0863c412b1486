"""The restore stage: from frames as they were stored to progressive frames, within the span that was asked for."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain, pairwise

from vsr_cli.media.read.source import SourceInfo
from vsr_cli.options import ReadOptions
from vsr_cli.picture.frame import Clip, Frame, Span
from vsr_cli.restore.deinterlace import Deinterlacer


def _with_neighbours(frames: Iterable[Frame]) -> Iterator[tuple[Frame | None, Frame, Frame | None]]:
    before = None
    for frame, after in pairwise(chain(frames, [None])):
        assert frame
        yield before, frame, after
        before = frame


def _fields_as_flagged(clip: Clip, every_frame: bool) -> Iterator[Frame]:
    """Make a frame of each field of the frames flagged as interlaced, or of all. Soft pulldown is film, and stays."""
    deinterlacer, has_begun = Deinterlacer(clip.format), False
    for before, frame, after in _with_neighbours(clip):
        before, has_begun = before if has_begun else None, has_begun or every_frame or bool(frame.flagged)
        is_film = any(other and other.repeats_field and not other.flagged for other in (before, after))
        if every_frame or (frame.flagged and not is_film):
            half = frame.duration / 2
            for later, planes in enumerate(deinterlacer.fields(before, frame, after, frame.flagged or "tff")):
                yield replace(frame, planes=planes, time=frame.time + later * half, duration=half)
        else:
            yield frame


def _within(frames: Iterable[Frame], span: Span, longest: Fraction | None, tick: Fraction) -> Iterator[Frame]:
    """Yield the frames that begin in the span, each lasting until the next.

    One that lasts over `longest` is a held picture, and is cut where the span begins or ends inside it.
    """
    for frame, after in pairwise(chain(frames, [None])):
        if not frame or span.ended_by(frame.time):
            return
        start, end = frame.time, after.time if after else frame.time + frame.duration
        if longest and end - start > longest:
            start += max(math.ceil((span.start - start) / tick), 0) * tick if end - span.start > longest / 4 else 0
            end = min(end, max(span.end or end, start + longest / 2))
        if start >= span.start:
            yield replace(frame, time=start, duration=end - start)
        if after and span.ended_by(after.time):
            return


def whole_frames(clip: Clip, source: SourceInfo, reading: ReadOptions) -> Clip:
    """Return progressive frames, cropped as they are to be shown."""
    if reading.deinterlace != "off":
        clip = Clip(clip.format, _fields_as_flagged(clip, reading.deinterlace == "on"))
    if area := source.crop:
        clip = Clip(clip.format.cropped(area), (frame.cropped(area) for frame in clip))
    return clip


def restore(clip: Clip, source: SourceInfo, reading: ReadOptions) -> Clip:
    clip = whole_frames(clip, source, reading)
    longest = None if reading.as_in_format_1 else 2 * (1 + source.rate_counts_fields) / source.rate
    return Clip(clip.format, _within(clip, reading.span, longest, source.time_base))
