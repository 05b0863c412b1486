"""Where segments run: in this process, in workers on this machine, or on a cluster."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Protocol

from vsr_cli.media.ffmpeg import writing
from vsr_cli.segments.task import OnFrame, Task
from vsr_cli.segments.work_folder import WorkFolder

_POLL_SECONDS = 0.05


class Executor(Protocol):
    """Anything that runs tasks."""

    def run(self, tasks: Iterable[Task], on_frame: OnFrame, on_task: Callable[[], None]) -> None:
        """Finish every task. `on_frame` is told how many of their frames are done, and `on_task` when one ends."""


class Pending(Protocol):
    """A task that has been handed to a worker."""

    def done(self) -> bool:
        """Say whether it has ended, well or not."""


class InProcess:
    """An `Executor` that runs one segment after another, each spread over the cores by threads."""

    def run(self, tasks: Iterable[Task], on_frame: OnFrame, on_task: Callable[[], None]) -> None:
        def report(before: int, done: int) -> None:
            on_frame(before + done)

        reader = None
        finished = 0
        try:
            for task in tasks:
                reader = reader or task.shared.open_reader()
                task.run(reader, partial(report, finished))
                finished += task.frames
                on_task()
        finally:
            if reader:
                reader.close()


class Workers(ABC):
    """An `Executor` that runs segments side by side. Each is handed out as soon as it is planned."""

    def __init__(self) -> None:
        self._shared_cores = 0

    @abstractmethod
    def _submit(self, task: Task) -> Pending:
        """Hand a task to the workers."""

    @abstractmethod
    def _raise_error(self, ended: Pending) -> None:
        """Raise the error that a task ended with, if it had one."""

    @abstractmethod
    def _count_cores_each(self, unfinished: int | None) -> int:
        """Return a segment's share of the cores. The number of unfinished ones is None until all are planned."""

    def _share_cores(self, work: WorkFolder, unfinished: int | None) -> None:
        """Tell the workers their share of the cores, if it has changed."""
        cores = self._count_cores_each(unfinished)
        if cores != self._shared_cores:
            with writing(work.path), suppress(PermissionError):  # Windows, while a worker reads it
                work.write(work.cores, str(cores).encode())
                self._shared_cores = cores

    def run(self, tasks: Iterable[Task], on_frame: OnFrame, on_task: Callable[[], None]) -> None:
        queue: dict[Pending, Task] = {}
        finished = 0

        def poll() -> None:
            nonlocal finished
            in_progress = 0
            for pending, task in list(queue.items()):
                if pending.done():
                    self._raise_error(pending)
                    del queue[pending]
                    finished += task.frames
                    on_task()
                else:
                    in_progress += task.read_progress()
            on_frame(finished + in_progress)

        for task in tasks:
            self._share_cores(task.shared.work, None)
            queue[self._submit(task)] = task
            poll()
        while queue:
            oldest = next(iter(queue.values()))
            self._share_cores(oldest.shared.work, len(queue))
            time.sleep(_POLL_SECONDS * (1 + len(queue) / 20))
            poll()
