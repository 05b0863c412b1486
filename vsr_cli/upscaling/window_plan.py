"""The plan of one window."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from vsr_cli.camera.model import Camera
from vsr_cli.picture.frame import Frame
from vsr_cli.picture.levels import Levels

if TYPE_CHECKING:  # interpolation has no use for it, and it is slow to load
    from vsr_cli.camera.sharpness import Sharpness


@dataclass(frozen=True)
class WindowPlan:
    """Consecutive frames of one scene that are solved together.

    Windows overlap: `overlap_before` frames are shared with the one before, and `overlap_after` with the next.
    The camera's noise is in the source's own 8-bit levels. Interpolation has no camera.
    """

    first: int
    count: int
    scene: int = 0
    overlap_before: int = 0
    overlap_after: int = 0
    levels: Levels = field(default_factory=Levels)
    camera: Camera | None = None
    sharpness: "Sharpness | None" = None

    @property
    def stop(self) -> int:
        return self.first + self.count

    def solved(self, blends: bool, among: range | None = None) -> range:
        """Return the frames to solve here: all if shared ones are blended, or else the nearer half of those."""
        start, stop = self.first, self.stop
        if not blends:
            start, stop = start + self.overlap_before // 2, stop - (self.overlap_after + 1) // 2
        return range(start, stop) if among is None else range(max(start, among.start), min(stop, among.stop))


Windows = Iterator[tuple[WindowPlan, list[Frame]]]
"""A clip divided into windows: each plan with its frames."""
