"""Worker processes on this machine, and how many a job can afford.

They are not `multiprocessing`'s, which would run the caller's script again, and outlive a killed parent. Nor are they
loky's, whose whole pool breaks when one worker is killed.
"""

import math
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Self

from vsr_cli.errors import VsrError
from vsr_cli.machine import ONE_BLAS_THREAD, read_available_memory
from vsr_cli.pipeline.conversion import Conversion
from vsr_cli.segments.executors import Executor, InProcess, Pending, Workers
from vsr_cli.segments.task import Task

_ATTEMPTS = 2
_BASE_BYTES = 300e6
_ENCODER_BYTES_PER_PIXEL = 150
_MEMORY_SHARE = 0.8
# With fewer output pixels than this in all, starting a worker takes longer than it saves.
_LEAST_PIXELS_TO_SOLVE = 20e6
_LEAST_PIXELS_TO_INTERPOLATE = 200e6


class Processes(Workers):
    """An `Executor` with `count` worker processes, which share some `cores`. One that is killed is replaced."""

    def __init__(self, count: int, cores: int) -> None:
        super().__init__()
        self._count = count
        self._cores = cores
        self._threads = ThreadPoolExecutor(count, "vsr-worker")  # each waits on one process
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._starting = threading.Lock()
        self._is_closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._starting:
            self._is_closed = True
        for process in self._processes.values():
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes.values():
            _kill_and_wait(process)

    def _ensure_process(self) -> "subprocess.Popen[bytes]":
        """Return the process that this thread waits on, and start one if it has none."""
        with self._starting:
            if self._is_closed:
                raise EOFError
            process = self._processes.get(threading.get_ident())
            if process is None or process.returncode is not None:
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "vsr_cli.segments.worker"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | ONE_BLAS_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                )
                self._processes[threading.get_ident()] = process
            return process

    def _run(self, task: Task) -> None:
        """Send a task to this thread's process and wait for it. If the process dies, try once more."""
        for _ in range(_ATTEMPTS):
            process = self._ensure_process()
            assert process.stdin and process.stdout
            try:
                pickle.dump(pickle.dumps(task), process.stdin)
                process.stdin.flush()
                error = pickle.load(process.stdout)
            except (EOFError, OSError, pickle.UnpicklingError):
                _kill_and_wait(process)
                continue
            if error:
                raise error
            return
        raise VsrError(f"a worker was stopped twice at frame {task.start}, perhaps for memory: lower --jobs")

    def _submit(self, task: Task) -> Pending:
        return self._threads.submit(self._run, task)

    def _raise_error(self, ended: Pending) -> None:
        assert isinstance(ended, Future)
        ended.result()

    def _count_cores_each(self, unfinished: int | None) -> int:
        running = min(unfinished or self._count, self._count)
        return math.ceil(self._cores / running)


def _kill_and_wait(process: "subprocess.Popen[bytes]") -> None:
    """Kill a process, and wait for it to end."""
    process.kill()
    with suppress(OSError), process:  # closes its pipes, and waits
        pass


def choose_worker_count(conversion: Conversion, frames: int, segments: int) -> int:
    """Choose how many processes share some segments: as many as the cores, the memory and the work allow.

    A GPU is fed by one process, as each would take its own share of that memory.
    """
    upscaler = conversion.plan.upscaler
    cores = conversion.plan.options.work.cores
    result = conversion.output.format
    pixels = result.width * result.height
    solver_bytes = upscaler.estimate_memory(conversion.source.info.format, result)
    least_pixels = _LEAST_PIXELS_TO_SOLVE if solver_bytes else _LEAST_PIXELS_TO_INTERPOLATE
    if min(cores, segments) < 2 or frames * pixels < least_pixels or upscaler.uses_gpu:
        return 1
    bytes_each = _BASE_BYTES + _ENCODER_BYTES_PER_PIXEL * pixels + solver_bytes
    affordable = int(_MEMORY_SHARE * read_available_memory() / bytes_each)
    return max(min(cores, segments, affordable), 1)


def open_local_executor(workers: int, cores: int) -> AbstractContextManager[Executor]:
    """Return the executor for this machine: worker processes, or for one worker, this process itself."""
    return nullcontext(InProcess()) if workers == 1 else Processes(workers, cores)
