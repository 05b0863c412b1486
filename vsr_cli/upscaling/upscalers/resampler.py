"""Plain interpolation, such as Lanczos, as an upscaler."""

from dataclasses import dataclass

from vsr_cli.errors import Warn
from vsr_cli.parallel import parallel_stream
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.streams import LazyMap
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.upscalers.base import Upscaler, Workload
from vsr_cli.upscaling.windows import WindowPlan, Windows


@dataclass(frozen=True)
class Resampler(Upscaler):
    """Resamples each frame by itself with the method's kernel. Each window is one frame."""

    def plan_windows(self, clip: Clip, sizing: Sizing, note: Warn) -> Windows:
        return ((WindowPlan(number, 1), [frame]) for number, frame in enumerate(clip))

    def solve_windows(self, windows: Windows, sizing: Sizing, wanted: range | None) -> LazyMap[Frame]:
        frames = (window[0] for plan, window in windows if wanted is None or plan.first in wanted)
        return LazyMap(lambda frame: self._assemble_frame(frame, frame.float_planes(), sizing), frames, parallel_stream)

    def describe_workload(self, source: Format, sizing: Sizing, frames: int) -> Workload:
        return Workload()

    def estimate_memory(self, source: Format, result: Format) -> float:
        return 0
