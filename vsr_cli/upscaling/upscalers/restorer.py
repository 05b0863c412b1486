"""Fusion's restoring network as an upscaler. It enlarges by two, and any other scale is resampled from that."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from vsr_cli.errors import Warn
from vsr_cli.methods.restoring.wear import REACH
from vsr_cli.parallel import parallel_stream
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.streams import LazyMap, slide_window
from vsr_cli.upscaling.restoring.plan import Restoring
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.upscalers.base import Upscaler, Workload, map_frugally
from vsr_cli.upscaling.windows import Windowing, WindowPlan, Windows

_WINDOWING = Windowing(length=24, overlap=2 * REACH, longest=36)
_LARGE_WINDOWING = Windowing(length=10, overlap=2 * REACH, longest=10)
_BYTES_PER_PIXEL = 900  # of the input
_MOST_BYTES = 1200e6  # large frames are restored in bands

_Neighbourhood = tuple[WindowPlan, list[Frame | None]]


@dataclass(frozen=True)
class Restorer(Upscaler):
    """Restores each frame from its neighbours in the scene. Windows overlap by all of those, so no join can show."""

    restoring: Restoring = field(default_factory=Restoring)

    def choose_windowing(self, source: Format, sizing: Sizing) -> Windowing:
        return _LARGE_WINDOWING if source.is_large else _WINDOWING

    def plan_windows(self, clip: Clip, sizing: Sizing, note: Warn) -> Windows:
        return self.find_cameras(clip, sizing)  # the network needs none, but the report's rows give them

    def solve_windows(self, windows: Windows, sizing: Sizing, wanted: range | None) -> LazyMap[Frame]:
        def list_neighbourhoods() -> Iterator[_Neighbourhood]:
            for plan, frames in windows:
                numbers = plan.select_frames(blended=0, among=wanted)
                for number, window in enumerate(slide_window(frames, REACH), plan.first):
                    if number in numbers:
                        yield plan, window

        def restore(neighbourhood: _Neighbourhood) -> Frame:
            from vsr_cli.upscaling.restoring.frames import restore_frame  # it loads Numba

            plan, window = neighbourhood
            frame = window[REACH]
            assert frame is not None
            frame = replace(frame, scene=plan.scene, camera=plan.camera)
            return self._assemble_frame(frame, restore_frame(window, self.restoring), sizing)

        return LazyMap(restore, list_neighbourhoods(), map_frugally if sizing.format.is_large else parallel_stream)

    def describe_workload(self, source: Format, sizing: Sizing, frames: int) -> Workload:
        return Workload(min(self.choose_windowing(source, sizing).length, frames))

    def estimate_memory(self, source: Format, result: Format) -> float:
        return min(_BYTES_PER_PIXEL * source.width * source.height, _MOST_BYTES)
