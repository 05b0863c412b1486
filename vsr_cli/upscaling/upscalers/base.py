"""What every upscaler offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from vsr_cli.errors import Warn
from vsr_cli.machine import release_freed_memory
from vsr_cli.media.fingerprint import Fingerprint
from vsr_cli.methods.parameters import TemporalParameters
from vsr_cli.picture.colour import Plane, convert
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.progress import Messages
from vsr_cli.streams import LazyMap
from vsr_cli.upscaling.schedule import Schedule
from vsr_cli.upscaling.settings import MethodSettings
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.windows import Windowing, Windows, split_into_windows

_WINDOW_PIXELS = 140_000_000  # held at once, as float32
_SHORTEST_WINDOW = 3


def map_frugally(function: Callable[[Any], Frame], items: Iterable[Any]) -> Iterator[Frame]:
    """Map over large frames one at a time, and give freed memory back to the system before and after each.

    A large frame's colour takes as much memory as its tiles did, in blocks of other sizes.
    """

    def call(item: Any) -> Frame:
        release_freed_memory()
        frame = function(item)
        release_freed_memory()
        return frame

    return map(call, items)


class Workload(NamedTuple):
    """How an upscaler divides its work, for `vsr inspect`: frames in a window, tiles in a frame, and any model."""

    window: int = 1
    tiles: int = 1
    model: str | None = None


@dataclass(frozen=True)
class Upscaler(ABC):
    """The stage that enlarges a clip. It can be sent to a worker.

    `scale` is the factor that its model enlarges by, or None if it works at any. It needs the whole of each window
    that it plans, so its windows are its margin.
    """

    settings: MethodSettings
    scale: int | None = None

    def enlarge(self, clip: Clip, sizing: Sizing, schedule: Schedule) -> Clip:
        """Return the clip at the result's size, as floats that are not yet rounded.

        The new clip's margin starts from zero, as the schedule answers for the frames that the upscaler is given.
        """
        windows = schedule.divide(clip, lambda frames, note: self.plan_windows(frames, sizing, note))
        return Clip(sizing.format, self.solve_windows(windows, sizing, schedule.wanted), clip.rate, clip.length)

    @abstractmethod
    def plan_windows(self, clip: Clip, sizing: Sizing, note: Warn) -> Windows:
        """Decide the clip's scenes, their windows and their cameras, as far as this upscaler needs them."""

    @abstractmethod
    def solve_windows(self, windows: Windows, sizing: Sizing, wanted: range | None) -> LazyMap[Frame]:
        """Enlarge every frame of the windows, or only those numbered in `wanted`."""

    @abstractmethod
    def describe_workload(self, source: Format, sizing: Sizing, frames: int) -> Workload:
        """Say how a clip of this many frames would be divided."""

    @abstractmethod
    def estimate_memory(self, source: Format, result: Format) -> float:
        """Estimate the bytes that enlarging takes in one process. Plain resampling counts as none."""

    @property
    def can_use_gpu(self) -> bool:
        """Whether --device means anything to it."""
        return False

    @property
    def uses_gpu(self) -> bool:
        """Whether it runs on a GPU on this machine."""
        return False

    @property
    def uses_neighbours(self) -> bool:
        """Whether a frame's result may depend on the frames around it."""
        return self.settings.is_temporal

    def check_input(self, source: Format, messages: Messages, runs_here: bool = True) -> None:  # noqa: B027
        """Refuse at once an input that cannot be enlarged, and say what the user should know of it."""

    def note_ignored_options(self, sizing: Sizing, note: Warn) -> None:  # noqa: B027
        """Say which of the user's choices this upscaler cannot follow."""

    def preload(self) -> object:
        """Load what is slow to load for work on one thread. It stays loaded while the returned object lives."""
        return None

    def list_user_files(self) -> list[Path]:
        """List the user's files that it reads, such as a model, by their absolute paths."""
        return [Path(name) for name in self.settings.make_paths_absolute().files.values()]

    def digest_user_files(self) -> dict[str, str]:
        """Return a digest of each of the user's files, by the parameter that names it."""
        return {key: Fingerprint.compute(Path(name).expanduser()).content for key, name in self.settings.files.items()}

    def list_shipped_weights(self, sizing: Sizing) -> list[str]:
        """List the names of the package's model files that it uses."""
        return []

    def make_portable(self) -> Self:
        """Return the upscaler for a process that has another working folder."""
        return replace(self, settings=self.settings.make_paths_absolute())

    def choose_windowing(self, source: Format, sizing: Sizing) -> Windowing:
        """Choose the length and overlap of windows: those of the method's parameters, or less for large frames."""
        parameters = self.settings.parameters
        wanted = parameters if isinstance(parameters, TemporalParameters) else TemporalParameters()
        planes = source.layout.colour_planes if self.settings.chroma == "reconstruct" else 1
        # An input pixel and its motion take as much room as four output pixels.
        pixels = source.width * source.height * (sizing.factor**2 + 4) * planes
        affordable = max(_WINDOW_PIXELS // pixels, _SHORTEST_WINDOW)
        length = min(wanted.window, affordable)
        overlap = 0
        if self.settings.is_temporal:
            overlap = min(wanted.overlap, length // 2 if length == wanted.window else length // 3)
        return Windowing(length, overlap, longest=min(length * 3 // 2, affordable))

    def find_cameras(self, clip: Clip, sizing: Sizing) -> Windows:
        """Split a clip into windows, and estimate the camera of each."""
        from vsr_cli.upscaling.cameras import estimate_cameras  # it loads Numba, which resampling does without

        return estimate_cameras(
            split_into_windows(clip, self.choose_windowing(clip.format, sizing)), self.settings, sizing
        )

    def _assemble_frame(self, source: Frame, planes: list[Plane], sizing: Sizing) -> Frame:
        """Resample a frame's planes, each from its own grid, to the result's size and colour model."""
        values = convert(planes, source.format, sizing.format, self.settings.method.kernel)
        return replace(source, planes=tuple(values), format=sizing.format, source=source.source or source)
