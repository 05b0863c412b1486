"""Worker processes on this machine, and how many a job can afford.

They are not `multiprocessing`'s, which would run the caller's script again, and outlive a killed parent.
"""

import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Self

from vsr_cli.errors import VsrError
from vsr_cli.machine import ONE_BLAS_THREAD, available_memory
from vsr_cli.options import MethodOptions
from vsr_cli.picture.format import Format
from vsr_cli.segments.executors import Executor, InProcess, Pending, Workers
from vsr_cli.segments.task import Task
from vsr_cli.upscaling.onnx_stage import tiling_for, uses_gpu

_ATTEMPTS = 2
_BASE_BYTES, _MOST_SOLVER_BYTES = 300e6, 1200e6  # windows and tiles bound a solver's memory
_SOLVER_BYTES, _RESULT_BYTES, _ENCODER_BYTES = 700, 24, 150  # for each output pixel
_MEMORY_SHARE = 0.8
# With fewer output pixels than this in all, starting a worker takes longer than it saves.
_LEAST_PIXELS_TO_SOLVE, _LEAST_PIXELS_TO_INTERPOLATE = 20e6, 200e6


class Processes(Workers):
    def __init__(self, count: int, cores: int) -> None:
        self._count, self._cores = count, cores
        self._threads = ThreadPoolExecutor(count, "vsr-worker")  # each waits on one process
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._starting, self._is_closed = threading.Lock(), False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._starting:
            self._is_closed = True
        for process in self._processes.values():
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes.values():
            _reap(process)

    def _own_process(self) -> "subprocess.Popen[bytes]":
        with self._starting:
            if self._is_closed:
                raise EOFError
            process = self._processes.get(threading.get_ident())
            if process is None or process.returncode is not None:
                process = self._processes[threading.get_ident()] = subprocess.Popen(
                    [sys.executable, "-P", "-m", "vsr_cli.segments.worker"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | ONE_BLAS_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                )
            return process

    def _run(self, task: Task) -> None:
        for _ in range(_ATTEMPTS):
            process = self._own_process()
            assert process.stdin and process.stdout
            try:
                pickle.dump(pickle.dumps(task), process.stdin)
                process.stdin.flush()
                error = pickle.load(process.stdout)
            except (EOFError, OSError, pickle.UnpicklingError):
                _reap(process)
                continue
            if error:
                raise error
            return
        raise VsrError(f"a worker was stopped twice at frame {task.segment.start}, perhaps for memory: lower --jobs")

    def _submit(self, task: Task) -> Pending:
        return self._threads.submit(self._run, task)

    def _check(self, finished: Pending) -> None:
        assert isinstance(finished, Future)
        finished.result()

    def _cores_each(self, unfinished: int | None) -> int:
        return -(-self._cores // min(unfinished or self._count, self._count))


def _reap(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with suppress(OSError), process:  # closes its pipes, and waits
        pass


def _method_bytes(options: MethodOptions, source: Format, output: Format) -> float:
    if model := options.model:
        tile, results = tiling_for(options, (source.height, source.width)), source.width * source.height
        return tile.largest_pixels * model.bytes_per_pixel + _RESULT_BYTES * results * model.scale**2
    return min(_SOLVER_BYTES * output.width * output.height, _MOST_SOLVER_BYTES) if options.method.solve else 0


def worker_count(options: MethodOptions, source: Format, output: Format, cores: int, frames: int, segments: int) -> int:
    """A GPU is fed by one process, as each would take its own share of that memory."""
    pixels, solving = output.width * output.height, _method_bytes(options, source, output)
    least = _LEAST_PIXELS_TO_SOLVE if solving else _LEAST_PIXELS_TO_INTERPOLATE
    if min(cores, segments) < 2 or frames * pixels < least or uses_gpu(options):
        return 1
    needed = _BASE_BYTES + _ENCODER_BYTES * pixels + solving
    return max(min(cores, segments, int(_MEMORY_SHARE * available_memory() / needed)), 1)


def local_executor(workers: int, cores: int) -> AbstractContextManager[Executor]:
    return nullcontext(InProcess()) if workers == 1 else Processes(workers, cores)
