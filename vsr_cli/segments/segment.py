"""Divide a job into segments. Each solves the very windows that an undivided job would, so no join can show."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

from vsr_cli.errors import Warn
from vsr_cli.options import MethodOptions
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Clip, Frame, Timing
from vsr_cli.segments.index import IndexEntry
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.upscale import plan_windows
from vsr_cli.upscaling.window_plan import WindowPlan, Windows

_USUAL_FRAMES, _FEWEST_FRAMES = 250, 48  # x264 starts a new group of pictures every 250 anyway
_USUAL_PIXELS = 400_000_000


@dataclass(frozen=True)
class Segment:
    """The unit of resuming and of sharing out work: the frames from `start` up to `stop`.

    `index` covers the windows, context included. `following` is the entry of frame `stop`.
    """

    start: int
    stop: int
    windows: tuple[WindowPlan, ...]
    index: tuple[IndexEntry, ...]
    following: IndexEntry | None

    @property
    def frames(self) -> range:
        return range(self.start, self.stop)

    @property
    def timings(self) -> list[Timing]:
        own = self.index[self.start - self.windows[0].first :][: len(self.frames)]
        return [(entry.time, entry.duration) for entry in own]

    def without_steps(self) -> "Segment":
        """Return the segment as format 1 knew it, so that its key is the same."""
        index = tuple(replace(entry, quantiser_step=None) for entry in self.index)
        return replace(self, index=index, following=self.following and replace(self.following, quantiser_step=None))

    def without_cameras(self) -> "Segment":
        """Return what follows from the frames alone. Another version of a library may estimate a little otherwise."""
        return replace(self, windows=tuple(replace(plan, camera=None) for plan in self.windows))

    def dealt(self, clip: Clip) -> Windows:
        """Deal the indexed frames out to the windows."""
        held: list[Frame] = []
        for plan in self.windows:
            held = held[len(held) - plan.overlap_before :] if held else []
            held += islice(clip, plan.count - len(held))
            if len(held) < plan.count:
                return
            yield plan, held


def default_length(target: Format) -> int:
    """Return fewer frames when they are large, so that an interruption costs about the same."""
    return min(max(_USUAL_PIXELS // (target.width * target.height), _FEWEST_FRAMES), _USUAL_FRAMES)


def _best_stop(plans: Iterable[WindowPlan], start: int, length: int, blends: bool) -> int:
    """Prefer a cut, then the place where one window hands over to the next, if either leaves half the length."""
    handovers = [(not plan.overlap_before, plan.solved(blends).start) for plan in plans]
    fitting = [(is_cut, frame) for is_cut, frame in handovers if length / 2 < frame - start <= length]
    return max(fitting)[1] if fitting else start + length


def divide(
    clip: Clip, options: MethodOptions, sizing: Sizing, length: int, note: Warn | None = None
) -> Iterator[Segment]:
    """Read the clip through, and yield each segment as soon as it is known."""
    index, plans, start, blends = list[IndexEntry](), deque[WindowPlan](), 0, options.blends

    def indexed(frame: Frame) -> Frame:
        index.append(IndexEntry.of(frame))
        return frame

    def segments(settled: int) -> Iterator[Segment]:
        nonlocal start
        while start < settled:
            is_last = len(index) - start <= length
            stop = len(index) if is_last else _best_stop(plans, start, length, blends)
            used = tuple(plan for plan in plans if plan.solved(blends, range(start, stop)))
            yield Segment(
                start, stop, used, tuple(index[used[0].first : used[-1].stop]), None if is_last else index[stop]
            )
            start = stop
            while plans and plans[0].solved(blends).stop <= start:
                plans.popleft()

    for plan, _ in plan_windows(Clip(clip.format, map(indexed, clip)), options, sizing, note):
        plans.append(replace(plan, sharpness=None))
        yield from segments(plan.stop - plan.overlap_after - length)
    yield from segments(len(index))


class OutgrownError(Exception):
    """A clip is longer than its file said, and will not fit one segment."""


class OnlySegment:
    """Plans a clip of at most `length` frames while it is solved, so that it is read only once."""

    def __init__(self, clip: Clip, options: MethodOptions, sizing: Sizing, length: int, note: Warn) -> None:
        self._index, self._plans, self._length = list[IndexEntry](), list[WindowPlan](), length
        self._blends = options.blends
        self.windows: Windows = map(
            self._planned, plan_windows(Clip(clip.format, map(self._indexed, clip)), options, sizing, note)
        )

    def _indexed(self, frame: Frame) -> Frame:
        if len(self._index) == self._length:
            raise OutgrownError
        self._index.append(IndexEntry.of(frame))
        return frame

    def _planned(self, window: tuple[WindowPlan, list[Frame]]) -> tuple[WindowPlan, list[Frame]]:
        self._plans.append(replace(window[0], sharpness=None))
        return window

    def so_far(self) -> Segment:
        """Once the windows have been gone through, this is the segment that `divide` gives."""
        used = tuple(plan for plan in self._plans if plan.solved(self._blends))
        return Segment(0, len(self._index), used, tuple(self._index), None)
