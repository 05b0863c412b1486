"""Divide a job into segments. Each solves the very windows that an undivided job would, so no join can show."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

from vsr_cli.errors import Warn
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.pipeline.plan import Plan
from vsr_cli.pipeline.survey import survey
from vsr_cli.segments.index import IndexEntry
from vsr_cli.upscaling.schedule import StoredSchedule
from vsr_cli.upscaling.windows import WindowPlan

_USUAL_FRAMES = 250  # x264 starts a new group of pictures every 250 anyway
_FEWEST_FRAMES = 48
_USUAL_PIXELS = 400_000_000


@dataclass(frozen=True)
class Extent:
    """The place of a segment in its job.

    `start` and `stop` count the frames that reach the upscaler. Later stages may change their number, so the segment's
    result is the frames from `start_time` up to `stop_time`. The first has no `start_time`, and the last no stop.
    """

    start: int
    stop: int | None
    start_time: Fraction | None
    stop_time: Fraction | None

    def select(self, clip: Clip) -> Iterator[Frame]:
        """Yield the frames of a result that belong to the segment, and not to its margins."""
        for frame in clip:
            if self.stop_time is not None and frame.time >= self.stop_time:
                return
            if self.start_time is None or frame.time >= self.start_time:
                yield frame


WHOLE = Extent(0, None, None, None)


@dataclass(frozen=True)
class Segment:
    """The unit of resuming and of sharing out work: `length` frames at an `extent`.

    `index` has the decoded frames that they need, margins included, from number `first_decoded` on. The next segment's
    begin at `next_first_decoded`.
    """

    extent: Extent
    length: int
    schedule: StoredSchedule
    first_decoded: int
    index: tuple[IndexEntry, ...]
    next_first_decoded: int


def choose_default_length(result: Format) -> int:
    """Choose the frames in a segment: fewer when they are large, so that an interruption costs about the same."""
    return min(max(_USUAL_PIXELS // (result.width * result.height), _FEWEST_FRAMES), _USUAL_FRAMES)


class _RecentIndex:
    """The index of the decoded frames that are not yet in a segment. `first` is the number of the oldest."""

    def __init__(self) -> None:
        self.first = 0
        self.entries: list[IndexEntry] = []

    def add(self, frame: Frame) -> Frame:
        """Index a decoded frame, and pass it on."""
        self.entries.append(IndexEntry.from_frame(frame))
        return frame

    def find_range(self, first_time: Fraction, last_time: Fraction, margin: int) -> range:
        """Return the numbers of the decoded frames that are shown between two times, with a margin on each side.

        A frame that shows nothing, as one in five does under pulldown, does not count towards the margin.
        """
        shown = [position for position, entry in enumerate(self.entries) if entry.moments]
        times = [self.entries[position].moments[0].time for position in shown]
        before = max(bisect_right(times, first_time) - 1, 0) - margin
        after = max(bisect_right(times, last_time) - 1, 0) + margin
        start = shown[before] if before >= 0 else 0
        stop = shown[after] + 1 if after < len(shown) else len(self.entries)
        return range(self.first + start, self.first + stop)

    def copy_entries(self, numbers: range) -> tuple[IndexEntry, ...]:
        """Return the entries with these numbers."""
        return tuple(self.entries[numbers.start - self.first : numbers.stop - self.first])

    def forget_before(self, number: int) -> None:
        """Drop the entries before a number."""
        del self.entries[: number - self.first]
        self.first = number


class Divider:
    """Reads a clip through as far as its windows, and cuts it into segments of at most `length` frames.

    `fixed` gives the stop of each segment that an earlier run finished, by its start. These keep their places.
    Only what the next segment needs is held, so memory does not grow with the clip.
    """

    def __init__(self, decoded: Clip, plan: Plan, length: int, fixed: Mapping[int, int | None]) -> None:
        self._plan = plan
        self._length = length
        self._fixed = fixed
        self._fixed_starts = sorted(fixed)
        self._blended = plan.upscaler.settings.blended_frames
        self._index = _RecentIndex()
        self._survey = survey(decoded.map(self._index.add), plan)
        self._windows: list[WindowPlan] = []
        self._times: dict[int, Fraction] = {}  # of the frames in those windows, by number
        self._start = 0

    def divide(self, note: Warn) -> Iterator[Segment]:
        """Yield each segment as soon as it is known."""
        count = 0
        for window, frames in self._plan.upscaler.plan_windows(self._survey.before, self._plan.sizing, note):
            self._windows.append(window)
            self._times.update((number, frame.time) for number, frame in enumerate(frames, window.first))
            count = window.stop
            while self._is_next_known(settled=window.stop - window.overlap_after):
                yield self._cut(self._choose_stop(), count)
        while self._start < count:
            latest = self._find_latest_stop()
            yield self._cut(count if latest is None or latest >= count else self._choose_stop(), count)

    def _find_latest_stop(self) -> int | None:
        """Return the furthest that the next segment may reach, or None if it is fixed to reach the end."""
        if self._start in self._fixed:
            return self._fixed[self._start]
        following = bisect_right(self._fixed_starts, self._start)
        return min([self._start + self._length, *self._fixed_starts[following : following + 1]])

    def _is_next_known(self, settled: int) -> bool:
        """Say whether the next segment can be cut, now that no later window holds a frame before `settled`."""
        latest = self._find_latest_stop()
        return latest is not None and latest + self._survey.after.margin < settled

    def _choose_stop(self) -> int:
        """Choose where the next segment ends.

        A cut is best, then the place where one window hands over to the next, if either leaves half the length.
        """
        latest = self._find_latest_stop()
        assert latest is not None
        if self._start in self._fixed or latest in self._fixed:
            return latest
        candidates = []
        for window in self._windows:
            # After the blended frames, as a recurrent method reaches a window's last ones only by solving all of it.
            handover = window.select_frames(self._blended).start + min(self._blended, window.overlap_before)
            if self._start + self._length / 2 < handover <= latest:
                is_cut = not window.overlap_before
                candidates.append((is_cut, handover))
        return max(candidates)[1] if candidates else latest

    def _schedule(self, start: int, stop: int, count: int) -> StoredSchedule:
        """Return the windows that some frames need, with the margin of the stages after the upscaler."""
        margin = self._survey.after.margin
        wanted = range(max(start - margin, 0), min(stop + margin, count))
        windows = tuple(window for window in self._windows if window.select_frames(self._blended, wanted))
        return StoredSchedule(windows, self._times[windows[0].first], wanted.start, wanted.stop)

    def _find_decoded_range(self, schedule: StoredSchedule) -> range:
        """Return the decoded frames that some windows need, with the margin of the stages before the upscaler."""
        last_time = self._times[schedule.windows[-1].stop - 1]
        return self._index.find_range(schedule.first_time, last_time, self._survey.before.margin)

    def _cut(self, stop: int, count: int) -> Segment:
        """Cut off the next segment, and forget what no later one needs. `count` frames have been read."""
        start = self._start
        self._start = stop
        schedule = self._schedule(start, stop, count)
        decoded = self._find_decoded_range(schedule)
        index = self._index.copy_entries(decoded)
        start_time = self._times[start] if start else None
        if stop == count:
            extent = Extent(start, None, start_time, None)
            return Segment(extent, stop - start, schedule, decoded.start, index, decoded.stop)

        extent = Extent(start, stop, start_time, self._times[stop])
        following = self._schedule(stop, stop + 1, count)
        next_first_decoded = self._find_decoded_range(following).start
        self._index.forget_before(next_first_decoded)
        self._windows = self._windows[self._windows.index(following.windows[0]) :]
        self._times = {number: time for number, time in self._times.items() if number >= self._windows[0].first}
        return Segment(extent, stop - start, schedule, decoded.start, index, next_first_decoded)
