"""A method that solves windows, such as fusion or a paper's, as an upscaler.

The modules that solve are imported only when they are used, as they load Numba.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from vsr_cli.arrays import Array
from vsr_cli.errors import Warn
from vsr_cli.methods.shipped import name_fusion_model
from vsr_cli.parallel import parallel_stream
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.streams import LazyMap
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.upscalers.base import Upscaler, Workload, map_frugally
from vsr_cli.upscaling.windows import Windows

_BYTES_PER_PIXEL = 700  # of the result
_MOST_BYTES = 1200e6  # windows and tiles bound a solver's memory


@dataclass(frozen=True)
class Reconstructor(Upscaler):
    """Reconstructs the luma of each window by its method, and then adds the colour."""

    def plan_windows(self, clip: Clip, sizing: Sizing, note: Warn) -> Windows:
        from vsr_cli.upscaling.cameras import note_softness

        windows = self.find_cameras(clip, sizing)
        yield from note_softness(windows, sizing, note) if self.settings.blur == "auto" else windows

    def solve_windows(self, windows: Windows, sizing: Sizing, wanted: range | None) -> LazyMap[Frame]:
        def solve() -> Iterator[tuple[Frame, list[Array]]]:
            from vsr_cli.upscaling.reconstruct import reconstruct

            yield from reconstruct(windows, self.settings, wanted)

        def add_colour(solved: tuple[Frame, list[Array]]) -> Frame:
            from vsr_cli.upscaling.chroma import complete_planes

            frame, planes = solved
            return self._assemble_frame(frame, complete_planes(frame, planes, self.settings), sizing)

        return LazyMap(add_colour, solve(), map_frugally if sizing.format.is_large else parallel_stream)

    def describe_workload(self, source: Format, sizing: Sizing, frames: int) -> Workload:
        from vsr_cli.upscaling.tiles import choose_tile_counts

        window = min(self.choose_windowing(source, sizing).length, frames)
        counts = choose_tile_counts((source.height, source.width), window, sizing.factor, self.settings.parameters)
        return Workload(window, math.prod(counts))

    def estimate_memory(self, source: Format, result: Format) -> float:
        return min(_BYTES_PER_PIXEL * result.width * result.height, _MOST_BYTES)

    def list_shipped_weights(self, sizing: Sizing) -> list[str]:
        weights = self.settings.parameters.list_shipped_weights(sizing.factor)
        if self.settings.chroma == "learned":
            weights.append(name_fusion_model(sizing.factor))
        return weights
