"""Give back the moments that were filmed: each film frame woven from its own fields, and each lone field filled in."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple, cast

from vsr_cli.options import Deinterlace, ReadOptions
from vsr_cli.picture.frame import Clip, Frame, Weave
from vsr_cli.restore.cadence import Verdict, judged
from vsr_cli.restore.weave import Neighbours, Weaver, with_neighbours
from vsr_cli.streams import around

FILM_PERIOD = Fraction(1001, 24000)
_REPEAT = 0.25  # a repeated field changes by less than this share of what those around it do
_REACH = 5
_SOFT_GAPS, _SOFT_SLACK = 4, Fraction(3, 2000)


class _Field(NamedTuple):
    """One field in the order of time. `change` is from the last of its parity, two fields before."""

    neighbours: Neighbours
    verdict: Verdict
    is_second: bool
    change: float

    @property
    def begins_moment(self) -> bool:
        return bool(self.verdict.gaps[self.is_second])


def _fields(clip: Clip, mode: Deinterlace) -> Iterator[_Field]:
    for before, own, after in around(judged(clip, mode), 1):
        assert own
        frame, verdict, found = own
        neighbours = before[0] if before else None, frame, after[0] if after else None
        for is_second in (False, True):
            yield _Field(neighbours, verdict, is_second, found.change[is_second ^ (verdict.order == "bff")])


def _is_spare(near: Sequence[_Field | None]) -> bool:
    """Say whether the middle field only repeats one of the film frame beside it, as an edit may leave it to."""
    own, changes = near[_REACH], [each.change if each else 0 for each in near]
    if not own or own.verdict.cadence not in ("telecine", "shifted"):
        return False
    repeats_earlier = changes[_REACH] < _REPEAT * max(changes[_REACH - 3 : _REACH])
    return repeats_earlier or (bool(near[_REACH + 2]) and changes[_REACH + 2] < _REPEAT * max(changes[_REACH + 3 :]))


def _moments(fields: Iterable[_Field]) -> Iterator[list[_Field]]:
    moment: list[_Field] = []
    for near in around(fields, _REACH):
        own, following = near[_REACH : _REACH + 2]
        assert own
        moment.append(own)
        if not following or following.begins_moment or len(moment) == 4:
            if len(moment) > 1 or not _is_spare(near):
                yield moment
            moment = []


def _woven(moment: Sequence[_Field], weaver: Weaver) -> Frame:
    """Two fields that were stored together are the best pair: the codec has treated them alike."""
    first, order = moment[0], moment[0].verdict.order
    if whole := next((each for each in moment[1:] if each.is_second), None):
        frame = weaver.make(whole.neighbours, "frame")
    else:
        which = "across" if len(moment) > 1 else "second" if first.is_second else "first"
        frame = weaver.make(moment[-1].neighbours, cast(Weave, f"{order} {which}"))
    _, stored, after = first.neighbours
    half = min(stored.duration, after.time - stored.time if after else stored.duration) / 2
    time, cadence = stored.time + first.is_second * half, moment[-1].verdict.cadence
    return replace(frame, time=time, duration=len(moment) * half, scan=order if cadence == "interlaced" else cadence)


def _with_soft_pulldown(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Mark the frames that a player is told to show for two fields and for three, in turn."""

    def fields_between(pair: tuple[Frame | None, Frame | None]) -> str:
        gap = pair[1].time - pair[0].time if pair[0] and pair[1] else Fraction(0)
        return next((str(n) for n in (2, 3) if abs(gap - FILM_PERIOD * 2 * n / 5) < _SOFT_SLACK), "-")

    is_soft = False
    for near in around(frames, _SOFT_GAPS):
        own, gaps = near[_SOFT_GAPS], "".join(map(fields_between, pairwise(near)))
        assert own
        is_soft = own.scan == "progressive" and any(run[is_soft:] in gaps for run in ("2323", "3232"))
        yield replace(own, scan="soft telecine") if is_soft else own


def _evenly_timed(frames: Iterable[Frame], period: Fraction) -> Iterator[Frame]:
    """Put film on its own steady clock, which is set anew only when edits have left it out of step with the sound."""
    last: Frame | None = None
    for frame in frames:
        if frame.scan in ("telecine", "soft telecine"):
            step = FILM_PERIOD if frame.scan == "soft telecine" else period * 5 / 4
            due = last.time + step if last and last.scan in ("telecine", "soft telecine") else frame.time
            frame = replace(frame, time=due if -step < due - frame.time < step * 3 / 5 else frame.time, duration=step)
        if last and frame.time <= last.time:
            frame = replace(frame, time=last.time + period / 4)
        yield (last := frame)


def rescanned(clip: Clip, reading: ReadOptions, period: Fraction) -> Clip:
    """Return progressive frames. `period` is a stored frame's usual duration."""
    moments, weaver = _moments(_fields(clip, reading.deinterlace)), Weaver(clip.format)
    if reading.field_rate == "single":
        moments = (each for each in moments if not (each[0].is_second and each[0].verdict.cadence == "interlaced"))
    frames = (_woven(moment, weaver) for moment in moments)
    if reading.field_rate == "single":
        frames = (replace(each, duration=2 * each.duration) if each.scan in ("tff", "bff") else each for each in frames)
    return Clip(clip.format, _evenly_timed(_with_soft_pulldown(frames), period))


def as_flagged(clip: Clip, every_frame: bool) -> Clip:
    """Deinterlace as a job in format 1 did: the frames that are flagged, unless beside soft pulldown, or all."""

    def frames() -> Iterator[Frame]:
        weaver, has_begun = Weaver(clip.format), False
        for before, frame, after in with_neighbours(clip):
            before, has_begun = before if has_begun else None, has_begun or every_frame or bool(frame.flagged)
            is_film = any(other and other.repeats_field and not other.flagged for other in (before, after))
            if not every_frame and (is_film or not frame.flagged):
                yield frame
                continue
            for later, which in enumerate(("first", "second")):
                made = weaver.make((before, frame, after), cast(Weave, f"{frame.flagged or 'tff'} {which}"))
                yield replace(
                    frame, planes=made.planes, time=frame.time + later * frame.duration / 2, duration=frame.duration / 2
                )

    return Clip(clip.format, frames())
