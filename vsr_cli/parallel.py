"""Spread independent work over the cores, with results that do not depend on how many there are."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import islice
from typing import TypeVar

import cv2

from vsr_cli.machine import available_cores

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_CORES = 1024
_cores: ContextVar[int | None] = ContextVar("cores", default=None)


def core_count() -> int:
    """Return the number of cores that this thread's work may use."""
    return _cores.get() or available_cores()


def set_cores(count: int) -> None:
    """Change the share of the work in hand, until `using_cores` ends."""
    _cores.set(count)


@contextmanager
def using_cores(count: int) -> Iterator[None]:
    """Keep to `count` cores. OpenCV's own threads are turned off, as they would come on top."""
    token, opencv_threads = _cores.set(count), cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        yield
    finally:
        cv2.setNumThreads(opencv_threads)
        _cores.reset(token)


@cache
def _helpers(process_id: int, count: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(count, "vsr-core")


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Return `[function(item) for item in items]`. A nested call runs on its caller's thread."""
    waiting, cores, results = deque(enumerate(items)), core_count(), dict[int, Result]()
    if min(cores, len(waiting)) < 2:
        return [function(item) for _, item in waiting]

    def take_turns() -> None:
        token = _cores.set(1)
        try:
            while True:
                try:
                    index, item = waiting.popleft()
                except IndexError:
                    return
                results[index] = function(item)
        finally:
            waiting.clear()  # after an error or Ctrl-C, the others stop too
            _cores.reset(token)

    helpers = [_helpers(os.getpid(), cores - 1).submit(take_turns) for _ in range(min(cores, len(waiting)) - 1)]
    take_turns()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return [results[index] for index in range(len(results))]


def parallel_stream(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Map lazily, holding an item for each core at a time."""
    remaining = iter(items)
    while chunk := list(islice(remaining, core_count())):
        yield from parallel_map(function, chunk)


class Backlog:
    """Runs calls in order on a thread of its own, while the caller goes on. At most `length` of them wait.

    A call's error is raised by a later `add` or by `finish`. With a `length` of zero, each is run at once.
    """

    def __init__(self, length: int) -> None:
        self._length, self._thread, self._waiting = length, ThreadPoolExecutor(1, "vsr-backlog"), deque[Future[None]]()

    def add(self, call: Callable[[], None]) -> None:
        if not self._length:
            call()
            return
        while self._waiting and (self._waiting[0].done() or len(self._waiting) >= self._length):
            self._waiting.popleft().result()
        self._waiting.append(self._thread.submit(call))

    def finish(self) -> None:
        while self._waiting:
            self._waiting.popleft().result()
        self.abandon()

    def abandon(self) -> None:
        """Drop the calls that wait, and let the one in hand end."""
        self._thread.shutdown(cancel_futures=True)
