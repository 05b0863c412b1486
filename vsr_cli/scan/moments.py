"""Find the moments that were filmed: which fields belong together, and when each whole frame is to be shown."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple, cast

from vsr_cli.options.groups import Deinterlace, ReadOptions
from vsr_cli.picture.frame import Frame, Moment, Weave
from vsr_cli.scan.cadence import Verdict, classify_scan
from vsr_cli.streams import add_neighbours, pair_with_next, slide_window

FILM_PERIOD = Fraction(1001, 24000)
_PULLDOWN_SCANS = ("telecine", "soft telecine")
_MOST_FIELDS = 4  # of one moment
_REPEAT_SHARE = 0.25  # a repeated field changes by less than this share of what those around it do
_REPEAT_REACH = 5  # fields
_SOFT_PULLDOWN_REACH = 4  # frames
_SOFT_PULLDOWN_SLACK = Fraction(3, 2000)  # seconds


class HeldMoment(NamedTuple):
    """A moment, with the decoded frame that holds it."""

    frame: Frame
    moment: Moment

    def change(self, **changes: object) -> "HeldMoment":
        """Return a copy in which some fields of the moment are replaced."""
        return HeldMoment(self.frame, replace(self.moment, **changes))  # type: ignore[arg-type]


class _Field(NamedTuple):
    """One field of a decoded frame. `change` is its distance from the last field of its parity."""

    frame: Frame
    verdict: Verdict
    is_second: bool
    change: float
    duration: Fraction

    @property
    def begins_moment(self) -> bool:
        return bool(self.verdict.gaps[self.is_second])


def _split_into_fields(frames: Iterable[Frame], mode: Deinterlace) -> Iterator[_Field]:
    """Yield the two fields of each frame, in the order of time."""
    for (frame, verdict, distances), following in pair_with_next(classify_scan(frames, mode)):
        duration = frame.duration
        if following:
            duration = min(duration, following.frame.time - frame.time)
        changes = distances.change[::-1] if verdict.order == "bff" else distances.change
        yield _Field(frame, verdict, False, changes[0], duration / 2)
        yield _Field(frame, verdict, True, changes[1], duration / 2)


def _is_repeat(nearby: Sequence[_Field | None]) -> bool:
    """Say whether the middle field only repeats a field of the film frame beside it. An edit may leave such a field."""
    middle = _REPEAT_REACH
    field = nearby[middle]
    if not field or field.verdict.cadence not in ("telecine", "shifted"):
        return False
    changes = [other.change if other else 0 for other in nearby]
    if changes[middle] < _REPEAT_SHARE * max(changes[middle - 3 : middle]):
        return True
    return nearby[middle + 2] is not None and changes[middle + 2] < _REPEAT_SHARE * max(changes[middle + 3 :])


def _group_fields(fields: Iterable[_Field]) -> Iterator[list[_Field]]:
    """Yield the fields of each moment together. A lone field that only repeats another is dropped."""
    group: list[_Field] = []
    for nearby in slide_window(fields, _REPEAT_REACH):
        field = nearby[_REPEAT_REACH]
        following = nearby[_REPEAT_REACH + 1]
        assert field
        group.append(field)
        if not following or following.begins_moment or len(group) == _MOST_FIELDS:
            if len(group) > 1 or not _is_repeat(nearby):
                yield group
            group = []


def _choose_weave(group: Sequence[_Field]) -> tuple[Frame, Weave]:
    """Choose how to make a whole frame of one moment's fields, and from which decoded frame."""
    for field in group[1:]:
        if field.is_second:  # two fields that were stored together are the best pair: the codec treated them alike
            return field.frame, "frame"
    first = group[0]
    if len(group) > 1:
        fields = "across"
    elif first.is_second:
        fields = "second"
    else:
        fields = "first"
    return group[-1].frame, cast(Weave, f"{first.verdict.order} {fields}")


def _make_moments(groups: Iterable[Sequence[_Field]], field_rate: str) -> Iterator[HeldMoment]:
    """Turn each group of fields into a moment. At the single rate, an interlaced frame's second field is dropped."""
    for group in groups:
        first = group[0]
        if field_rate == "single" and first.is_second and first.verdict.cadence == "interlaced":
            continue
        frame, weave = _choose_weave(group)
        time = first.frame.time
        if first.is_second:
            time += first.duration
        duration = len(group) * first.duration
        cadence = group[-1].verdict.cadence
        if field_rate == "single" and cadence == "interlaced":
            duration *= 2
        scan = first.verdict.order if cadence == "interlaced" else cadence
        yield HeldMoment(frame, Moment(time, duration, weave, scan))


def _count_film_fields(earlier: HeldMoment | None, later: HeldMoment | None) -> str:
    """Return "2" or "3" if two moments are that many NTSC fields apart, and else "-"."""
    if earlier and later:
        gap = later.moment.time - earlier.moment.time
        for count in (2, 3):
            if abs(gap - FILM_PERIOD * 2 * count / 5) < _SOFT_PULLDOWN_SLACK:
                return str(count)
    return "-"


def _mark_soft_pulldown(moments: Iterable[HeldMoment]) -> Iterator[HeldMoment]:
    """Mark the progressive frames that a player is told to show for two fields and for three, in turn."""
    is_soft = False
    for nearby in slide_window(moments, _SOFT_PULLDOWN_REACH):
        held = nearby[_SOFT_PULLDOWN_REACH]
        assert held
        rhythm = "".join(_count_film_fields(*pair) for pair in pairwise(nearby))
        proofs = ("323", "232") if is_soft else ("2323", "3232")  # it takes less to go on than to begin
        is_soft = held.moment.scan == "progressive" and any(proof in rhythm for proof in proofs)
        yield held.change(scan="soft telecine") if is_soft else held


def _time_film_evenly(moments: Iterable[HeldMoment], period: Fraction) -> Iterator[HeldMoment]:
    """Put film on a steady clock of its own, which is set anew only when edits have left it out of step with the sound.

    `period` is the usual duration of a decoded frame.
    """
    last: Moment | None = None
    for held in moments:
        moment = held.moment
        if moment.scan in _PULLDOWN_SCANS:
            step = FILM_PERIOD if moment.scan == "soft telecine" else period * 5 / 4
            due = last.time + step if last and last.scan in _PULLDOWN_SCANS else moment.time
            is_in_step = -step < due - moment.time < step * 3 / 5
            held = held.change(time=due if is_in_step else moment.time, duration=step)
        if last and held.moment.time <= last.time:
            held = held.change(time=last.time + period / 4)
        last = held.moment
        yield held


def _follow_flags(frames: Iterable[Frame], splits_all: bool) -> Iterator[HeldMoment]:
    """Yield a moment for each field of the frames that are flagged as interlaced, or of all frames.

    A flagged frame beside soft pulldown is film, and is left whole.
    """
    for before, frame, after in add_neighbours(frames):
        is_film = any(other and other.repeats_field and not other.flagged for other in (before, after))
        if not splits_all and (is_film or not frame.flagged):
            yield HeldMoment(frame, Moment(frame.time, frame.duration))
            continue
        order = frame.flagged or "tff"
        half = frame.duration / 2
        yield HeldMoment(frame, Moment(frame.time, half, cast(Weave, f"{order} first"), order))
        yield HeldMoment(frame, Moment(frame.time + half, half, cast(Weave, f"{order} second"), order))


def find_moments(frames: Iterable[Frame], reading: ReadOptions, period: Fraction) -> Iterator[HeldMoment]:
    """Yield the moments that decoded frames hold, in the order of time. `period` is a frame's usual duration."""
    if reading.deinterlace == "off":
        return (HeldMoment(frame, Moment(frame.time, frame.duration)) for frame in frames)
    if reading.deinterlace in ("by flags", "on by flags"):
        return _follow_flags(frames, splits_all=reading.deinterlace == "on by flags")
    groups = _group_fields(_split_into_fields(frames, reading.deinterlace))
    moments = _make_moments(groups, reading.field_rate)
    return _time_film_evenly(_mark_soft_pulldown(moments), period)
