"""The stage that links each frame to the one before it, and helpers for the stages that follow those links."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from vsr_cli.arrays import Array
from vsr_cli.parallel import parallel_stream
from vsr_cli.picture.colour import get_luma_range
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.repairs.tracking import link_frames, reduce_plane
from vsr_cli.streams import pair_with_previous, slide_window

Finding = TypeVar("Finding")
Result = TypeVar("Result")


def link_neighbours(clip: Clip, both_ways: bool) -> Clip:
    """Give each frame its link to the one before it. A scene's first frame gets none."""
    black, _ = get_luma_range(clip.format)

    def link(pair: tuple[tuple[Frame, Array] | None, tuple[Frame, Array]]) -> Frame:
        previous, (frame, small) = pair
        return replace(frame, link=link_frames(previous[1], small, black, both_ways) if previous else None)

    reduced = ((frame, reduce_plane(frame.luma())) for frame in clip)
    return clip.with_frames(parallel_stream(link, pair_with_previous(reduced)), margin=1)


@dataclass(frozen=True)
class Stretch(Generic[Finding]):
    """Consecutive frames of one scene, each with what a stage has found in it. The stage works on frame `middle`."""

    frames: Sequence[Frame]
    findings: Sequence[Finding]
    middle: int

    @property
    def frame(self) -> Frame:
        return self.frames[self.middle]


def _cut_to_scene(window: Sequence[tuple[Frame, Finding] | None]) -> Stretch[Finding]:
    """Return the part of a window that is in the scene of its middle frame."""

    def is_linked(index: int) -> bool:
        item = window[index]
        return bool(item and item[0].link and window[index - 1])

    middle = len(window) // 2
    start = middle
    while start > 0 and is_linked(start):
        start -= 1
    stop = middle + 1
    while stop < len(window) and is_linked(stop):
        stop += 1
    items = [item for item in window[start:stop] if item]
    return Stretch([frame for frame, _ in items], [finding for _, finding in items], middle - start)


def map_stretches(
    function: Callable[[Stretch[Finding]], Result], found: Iterable[tuple[Frame, Finding]], reach: int
) -> Iterator[Result]:
    """Apply a function to each frame among `reach` neighbours on each side, none of them across a cut."""
    return parallel_stream(function, map(_cut_to_scene, slide_window(found, reach)))
