"""All that a window's result depends on, beside its pictures and the recipe."""

from dataclasses import dataclass, field

from vsr_cli.camera.model import Camera
from vsr_cli.camera.sharpness import Sharpness
from vsr_cli.pipeline.levels import Levels


@dataclass(frozen=True)
class Shot:
    """`count` frames from number `first`. The first `inherited` end the window before, and the last `shared` begin
    the next. The camera's noise is in the source's own 8-bit levels. Interpolation has no camera.
    """

    first: int
    count: int
    scene: int = 0
    inherited: int = 0
    shared: int = 0
    levels: Levels = field(default_factory=Levels)
    camera: Camera | None = None
    sharpness: Sharpness | None = field(default=None, repr=False, compare=False)

    @property
    def stop(self) -> int:
        return self.first + self.count

    def solved(self, blends: bool, among: range | None = None) -> range:
        """Return the frames to solve here: all if shared ones are blended, or else the nearer half of those."""
        start, stop = self.first, self.stop
        if not blends:
            start, stop = start + self.inherited // 2, stop - (self.shared + 1) // 2
        return range(start, stop) if among is None else range(max(start, among.start), min(stop, among.stop))
