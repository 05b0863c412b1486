"""How many workers a job can afford on this machine."""

from collections.abc import Iterator
from contextlib import contextmanager

from vsr_cli.machine import available_memory
from vsr_cli.picture.format import Format
from vsr_cli.segments.executors import Executor, InProcess
from vsr_cli.segments.processes import Processes

_BASE_BYTES, _MOST_SOLVER_BYTES = 300e6, 1200e6  # windows and tiles bound a solver's memory
_SOLVER_BYTES, _ENCODER_BYTES = 700, 150  # for each output pixel
_MEMORY_SHARE = 0.8
# With fewer output pixels than this in all, starting a worker takes longer than it saves.
_LEAST_PIXELS_TO_SOLVE, _LEAST_PIXELS_TO_INTERPOLATE = 20e6, 200e6


def worker_count(output: Format, solves: bool, cores: int, frames: int, segments: int) -> int:
    pixels = output.width * output.height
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
