"""The restore stage: from frames as they were stored to progressive frames, within the span that was asked for."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, pairwise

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


def _within(frames: Iterable[Frame], span: Span) -> Iterator[Frame]:
    """Yield the frames that begin in the span. Each lasts until the next."""
    for frame, after in pairwise(chain(frames, [None])):
        if not frame or span.ended_by(frame.time):
            return
        if frame.time >= span.start:
            yield replace(frame, duration=after.time - frame.time) if after else frame
        if after and span.ended_by(after.time):
            return


def progressive(clip: Clip, reading: ReadOptions) -> Clip:
    if reading.deinterlace == "off":
        return clip
    return Clip(clip.format, _fields_as_flagged(clip, reading.deinterlace == "on"))


def restore(clip: Clip, reading: ReadOptions) -> Clip:
    return Clip(clip.format, _within(progressive(clip, reading), reading.span))
