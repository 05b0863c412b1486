"""Where an upscaler gets its windows: from the frames as they arrive, or from what a first reading decided."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from itertools import dropwhile, islice
from typing import Protocol

from vsr_cli.errors import Warn
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.progress import ignore
from vsr_cli.upscaling.windows import WindowPlan, Windows

WindowPlanner = Callable[[Clip, Warn], Windows]
"""Decides a clip's windows, and gives notes on what it finds."""


class Schedule(Protocol):
    """Says which windows an upscaler solves, and which of their frames."""

    @property
    def wanted(self) -> range | None:
        """The numbers of the frames to enlarge, or None for all."""

    def divide(self, clip: Clip, plan_windows: WindowPlanner) -> Windows:
        """Divide the clip that reaches the upscaler into windows."""


@dataclass(frozen=True)
class LiveSchedule:
    """A `Schedule` that decides each window as its frames arrive, for a clip that goes through once."""

    note: Warn = ignore
    wanted: range | None = None

    def divide(self, clip: Clip, plan_windows: WindowPlanner) -> Windows:
        return plan_windows(clip, self.note)


@dataclass(frozen=True)
class StoredSchedule:
    """A `Schedule` with the windows of one segment, as the first reading decided them.

    The first window begins with the frame at `first_time`. Frames `start` up to `stop` are wanted.
    """

    windows: tuple[WindowPlan, ...]
    first_time: Fraction
    start: int
    stop: int

    @property
    def wanted(self) -> range:
        return range(self.start, self.stop)

    def divide(self, clip: Clip, plan_windows: WindowPlanner) -> Windows:
        frames = dropwhile(lambda frame: frame.time < self.first_time, clip)
        window: list[Frame] = []
        for plan in self.windows:
            window = window[len(window) - plan.overlap_before :] if window else []
            window += islice(frames, plan.count - len(window))
            if len(window) < plan.count:
                raise ScheduleError
            yield plan, window


class ScheduleError(Exception):
    """A segment has fewer frames than the first reading found: the input has changed, or a margin is too small."""
