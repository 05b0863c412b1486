"""Divide a job into segments. Each solves the very windows that an undivided job would, so no join can show."""

import hashlib
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from vsr_cli.errors import Warn
from vsr_cli.media.marks import Mark
from vsr_cli.media.picture import Picture, PictureFormat
from vsr_cli.pipeline.enlargement import Enlargement
from vsr_cli.pipeline.shot import Shot

_USUAL_FRAMES, _FEWEST_FRAMES = 250, 48  # x264 starts a new group of pictures every 250 anyway
_USUAL_PIXELS = 400_000_000


@dataclass(frozen=True)
class Segment:
    """Frames from `start` up to `stop`. `marks` cover the shots, context included; `following` is frame `stop`."""

    start: int
    stop: int
    shots: tuple[Shot, ...]
    marks: tuple[Mark, ...]
    following: Mark | None
    key: str

    @property
    def frames(self) -> range:
        return range(self.start, self.stop)

    @property
    def own_marks(self) -> tuple[Mark, ...]:
        return self.marks[self.start - self.shots[0].first :][: len(self.frames)]

    def windows(self, pictures: Iterable[Picture]) -> Iterator[tuple[Shot, list[Picture]]]:
        """Deal the marked pictures out to the shots."""
        remaining, held = iter(pictures), list[Picture]()
        for shot in self.shots:
            held = held[len(held) - shot.inherited :] if held else []
            held += (picture for _, picture in zip(range(shot.count - len(held)), remaining, strict=False))
            if len(held) < shot.count:
                return
            yield shot, held


def default_length(target: PictureFormat) -> int:
    """Return fewer frames when they are large, so that an interruption costs about the same."""
    return min(max(_USUAL_PIXELS // (target.width * target.height), _FEWEST_FRAMES), _USUAL_FRAMES)


def _best_stop(shots: Iterable[Shot], start: int, length: int, blends: bool) -> int:
    """Prefer a cut, then the place where one window hands over to the next, if either leaves half the length."""
    handovers = [(not shot.inherited, shot.solved(blends).start) for shot in shots]
    fitting = [(is_cut, frame) for is_cut, frame in handovers if length / 2 < frame - start <= length]
    return max(fitting)[1] if fitting else start + length


def divide(
    pictures: Iterable[Picture], enlargement: Enlargement, length: int, note: Warn | None = None
) -> Iterator[Segment]:
    """Read the input through, and yield each segment as soon as it is known."""
    marks, shots, start, blends = list[Mark](), deque[Shot](), 0, enlargement.recipe.blends

    def noted() -> Iterator[Picture]:
        for picture in pictures:
            marks.append(Mark.of(picture))
            yield picture

    def segments(settled: int) -> Iterator[Segment]:
        nonlocal start
        while start < settled:
            is_last = len(marks) - start <= length
            stop = len(marks) if is_last else _best_stop(shots, start, length, blends)
            used = tuple(shot for shot in shots if shot.solved(blends, range(start, stop)))
            parts = start, stop, used, tuple(marks[used[0].first : used[-1].stop]), None if is_last else marks[stop]
            yield Segment(*parts, key=hashlib.sha256(repr(parts).encode()).hexdigest()[:16])
            start = stop
            while shots and shots[0].solved(blends).stop <= start:
                shots.popleft()

    for shot, _ in enlargement.survey(noted(), note):
        shots.append(replace(shot, sharpness=None))
        yield from segments(shot.stop - shot.shared - length)
    yield from segments(len(marks))
