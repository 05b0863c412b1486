"""Split a clip into scenes, and scenes into overlapping windows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from vsr_cli.camera.model import Camera
from vsr_cli.picture.frame import Frame
from vsr_cli.picture.levels import Levels
from vsr_cli.picture.scenes import CutDetector


@dataclass(frozen=True)
class WindowPlan:
    """Consecutive frames of one scene that are solved together: `count` of them, from number `first` on.

    Windows overlap: `overlap_before` frames are shared with the one before, and `overlap_after` with the next.
    The camera's noise is in the source's own 8-bit levels. Interpolation has no camera.

    Where the blur is estimated, `edge_sigma` is the Gaussian that fits the scene's edges so far, in input pixels.
    `looks_soft` says whether the whole picture is soft, and is None while the scene has shown too little to tell.
    """

    first: int
    count: int
    scene: int = 0
    overlap_before: int = 0
    overlap_after: int = 0
    levels: Levels = field(default_factory=Levels)
    camera: Camera | None = None
    edge_sigma: float = 0
    looks_soft: bool | None = None

    @property
    def stop(self) -> int:
        """The number of the frame after the last."""
        return self.first + self.count

    def select_frames(self, blended: int, among: range | None = None) -> range:
        """Return the numbers of the frames that this window solves, or only of those `among` some.

        Up to `blended` frames in the middle of an overlap are solved by both windows. The others go to the nearer one.
        """
        start = self.first + max(self.overlap_before - blended, 0) // 2
        stop = self.stop - (max(self.overlap_after - blended, 0) + 1) // 2
        if among is None:
            return range(start, stop)
        return range(max(start, among.start), min(stop, among.stop))


Windows = Iterator[tuple[WindowPlan, list[Frame]]]
"""A clip divided into windows: each plan with its frames."""


@dataclass(frozen=True)
class Windowing:
    """The sizes of a clip's windows. Each has `length` frames, but a scene's last may grow to `longest`."""

    length: int
    overlap: int
    longest: int


def split_into_windows(frames: Iterable[Frame], windowing: Windowing) -> Windows:
    """Yield the overlapping windows of a clip. None reaches across a cut."""
    cuts = CutDetector()
    pending: list[Frame] = []
    first = 0
    scene = 0
    overlap = 0
    for frame in frames:
        if cuts.begins_scene(frame):
            yield WindowPlan(first, len(pending), scene, overlap), pending
            first += len(pending)
            pending = []
            scene += 1
            overlap = 0
        elif len(pending) == windowing.longest:
            yield WindowPlan(first, windowing.length, scene, overlap, windowing.overlap), pending[: windowing.length]
            advance = windowing.length - windowing.overlap
            first += advance
            pending = pending[advance:]
            overlap = windowing.overlap
        pending.append(frame)
    if pending:
        yield WindowPlan(first, len(pending), scene, overlap), pending
