"""Split a clip into scenes, and scenes into overlapping windows."""

from collections.abc import Iterable
from dataclasses import dataclass

from vsr_cli.methods.parameters import TemporalParameters
from vsr_cli.options import MethodOptions
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Frame
from vsr_cli.picture.scenes import CutDetector
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.window_plan import WindowPlan, Windows

_WINDOW_PIXELS = 140_000_000  # held at once, as float32
_SHORTEST_WINDOW, _MODEL_FRAMES = 3, 12


@dataclass(frozen=True)
class Windowing:
    """The sizes of a clip's windows. Each has `length` frames, but a scene's last may grow to `longest`."""

    length: int
    overlap: int
    longest: int

    @classmethod
    def plan(cls, options: MethodOptions, source: Format, sizing: Sizing) -> "Windowing":
        if options.model:  # each frame needs its whole stack within one window
            overlap = options.model.frames - 1
            return cls(_MODEL_FRAMES + overlap, overlap, _MODEL_FRAMES + overlap)
        parameters, planes = options.parameters, source.layout.colour_planes if options.chroma == "reconstruct" else 1
        # An input pixel and its motion take as much room as four output pixels.
        pixels = source.width * source.height * (sizing.factor**2 + 4) * planes
        wanted = parameters if isinstance(parameters, TemporalParameters) else TemporalParameters()
        affordable = max(_WINDOW_PIXELS // pixels, _SHORTEST_WINDOW)
        length = min(wanted.window, affordable)
        overlap = min(wanted.overlap, length // 2 if length == wanted.window else length // 3)
        return cls(length, overlap * isinstance(parameters, TemporalParameters), min(length * 3 // 2, affordable))


def split_into_windows(frames: Iterable[Frame], windowing: Windowing) -> Windows:
    pending, cuts = list[Frame](), CutDetector()
    first = scene = overlap = 0
    for frame in frames:
        if cuts.begins_scene(frame):
            yield WindowPlan(first, len(pending), scene, overlap), pending
            pending, first, scene, overlap = [], first + len(pending), scene + 1, 0
        elif len(pending) == windowing.longest:
            yield WindowPlan(first, windowing.length, scene, overlap, windowing.overlap), pending[: windowing.length]
            advance = windowing.length - windowing.overlap
            pending, first, overlap = pending[advance:], first + advance, windowing.overlap
        pending.append(frame)
    if pending:
        yield WindowPlan(first, len(pending), scene, overlap), pending
