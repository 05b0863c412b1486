"""The restore stage: from frames as they were stored to progressive frames, within the span that was asked for."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain, dropwhile, pairwise

from vsr_cli.operators.area import Area
from vsr_cli.options import ReadOptions
from vsr_cli.picture.frame import Clip, Frame, Span
from vsr_cli.restore.scan import as_flagged, rescanned

_CONTEXT_SECONDS = 2


@dataclass(frozen=True)
class Restoring:
    """What `restore` is to do. `crop` is the part to keep. A stored frame lasts `period`, in steps of `tick`."""

    reading: ReadOptions
    crop: Area | None
    period: Fraction
    tick: Fraction

    def cropped(self, frame: Frame) -> Frame:
        return frame.cropped(self.crop) if self.crop else frame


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


def restore(clip: Clip, restoring: Restoring) -> Clip:
    reading, crop = restoring.reading, restoring.crop
    if reading.as_in_format_1:
        clip = clip if reading.deinterlace == "off" else as_flagged(clip, reading.deinterlace == "on")
    elif reading.deinterlace != "off":
        clip = rescanned(from_about(clip, reading.span.start), reading, restoring.period)
    frames = _within(clip, reading.span, None if reading.as_in_format_1 else 2 * restoring.period, restoring.tick)
    return Clip(clip.format.cropped(crop) if crop else clip.format, map(restoring.cropped, frames))


def from_about(clip: Clip, time: Fraction) -> Clip:
    """Pass over the frames that end long before a time."""
    early = time - _CONTEXT_SECONDS
    pairs = dropwhile(lambda pair: pair[1] is not None and pair[1].time < early, pairwise(chain(clip, [None])))
    return Clip(clip.format, (frame for frame, _ in pairs if frame))
