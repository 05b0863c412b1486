"""What a job may use, and how many workers that affords."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from vsr_cli.errors import OptionError, require_number
from vsr_cli.machine import available_cores, available_memory
from vsr_cli.parallel import MOST_CORES
from vsr_cli.pipeline.plan import Plan
from vsr_cli.pipeline.segments.executors import Executor, InProcess
from vsr_cli.pipeline.segments.processes import Processes

_BASE_BYTES, _MOST_SOLVER_BYTES = 300e6, 1200e6  # windows and tiles bound a solver's memory
_SOLVER_BYTES, _ENCODER_BYTES = 700, 150  # for each output pixel
_MEMORY_SHARE = 0.8
# With fewer output pixels than this in all, starting a worker takes longer than it saves.
_LEAST_PIXELS_TO_SOLVE, _LEAST_PIXELS_TO_INTERPOLATE = 20e6, 200e6


@dataclass(frozen=True)
class Resources:
    jobs: int | None = None
    segment_frames: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        require_number("--jobs", self.jobs, whole=True)
        require_number("--segment-frames", self.segment_frames)
        if self.jobs is not None and not 1 <= self.jobs <= MOST_CORES:
            raise OptionError(f"--jobs {self.jobs} is not allowed: give 1 to {MOST_CORES}")
        if self.segment_frames is not None and self.segment_frames < 1:
            raise OptionError(f"--segment-frames {self.segment_frames} is not allowed: give 1 or more")

    @property
    def cores(self) -> int:
        return self.jobs or available_cores()


def worker_count(plan: Plan, cores: int, frames: int, segments: int) -> int:
    pixels, solves = plan.target.format.width * plan.target.format.height, bool(plan.recipe.method.solve)
    if min(cores, segments) < 2 or frames * pixels < (
        _LEAST_PIXELS_TO_SOLVE if solves else _LEAST_PIXELS_TO_INTERPOLATE
    ):
        return 1
    needed = _BASE_BYTES + _ENCODER_BYTES * pixels + solves * min(_SOLVER_BYTES * pixels, _MOST_SOLVER_BYTES)
    return max(min(cores, segments, int(_MEMORY_SHARE * available_memory() / needed)), 1)


@contextmanager
def local_executor(workers: int, cores: int) -> Iterator[Executor]:
    if workers == 1:
        yield InProcess()
    else:
        with Processes(workers, cores) as processes:
            yield processes
