"""Where segments run: in this process, in workers on this machine, or on a cluster."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Protocol

from vsr_cli.media.ffmpeg import writing
from vsr_cli.segments.task import Task
from vsr_cli.segments.work_folder import WorkFolder

_POLL_SECONDS = 0.05


class Executor(Protocol):
    def run(self, tasks: Iterable[Task], on_frames: Callable[[int], None]) -> None:
        """Finish every task. `on_frames` is told how many of their frames are done."""


class Pending(Protocol):
    def done(self) -> bool: ...


class InProcess:
    """One segment after another, each spread over the cores by threads."""

    def run(self, tasks: Iterable[Task], on_frames: Callable[[int], None]) -> None:
        finished = 0
        for task in tasks:
            task.run(lambda done: on_frames(finished + done))  # noqa: B023
            finished += len(task.segment.frames)


class Workers(ABC):
    """Segments side by side. Each is handed out as soon as it is planned."""

    @abstractmethod
    def _submit(self, task: Task) -> Pending: ...

    @abstractmethod
    def _check(self, finished: Pending) -> None:
        """Raise what the task raised."""

    @abstractmethod
    def _cores_each(self, unfinished: int | None) -> int:
        """Return a segment's share of the cores. The number unfinished is unknown until all are planned."""

    def run(self, tasks: Iterable[Task], on_frames: Callable[[int], None]) -> None:
        pending: list[tuple[Pending, Task]] = []
        finished = told = 0

        def share_cores(work: WorkFolder, unfinished: int | None) -> None:
            nonlocal told
            if (cores := self._cores_each(unfinished)) != told:
                with writing(work.path), suppress(PermissionError):  # Windows, while a worker reads it
                    work.write(work.cores, str(cores))
                    told = cores

        def poll() -> None:
            nonlocal finished
            for entry in [entry for entry in pending if entry[0].done()]:
                self._check(entry[0])
                pending.remove(entry)
                finished += len(entry[1].segment.frames)
            on_frames(finished + sum(task.frames_done_elsewhere() for _, task in pending))

        for task in tasks:
            share_cores(task.work, None)
            pending.append((self._submit(task), task))
            poll()
        while pending:
            share_cores(pending[0][1].work, len(pending))
            time.sleep(_POLL_SECONDS * (1 + len(pending) / 20))
            poll()
