"""Spread independent work over the cores, with results that do not depend on how many there are."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial
from itertools import islice
from typing import Any, TypeVar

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


class _Crew:
    """Helper threads and their queue. A thread that waits for one call works on the others meanwhile."""

    def __init__(self, helpers: int) -> None:
        self._threads = ThreadPoolExecutor(helpers, "vsr-core")
        self._queue, self._calls = deque[Future[Any]](), dict[Future[Any], Callable[[], Any]]()

    def add(self, call: Callable[[], Result], is_urgent: bool = False) -> Future[Result]:
        self._calls[future := Future[Result]()] = call
        (self._queue.appendleft if is_urgent else self._queue.append)(future)
        self._threads.submit(self._run_next)
        return future

    def drop(self, future: Future[Any]) -> None:
        self._calls.pop(future, None)

    def _run(self, future: Future[Any]) -> None:
        if not (call := self._calls.pop(future, None)):  # another thread has it
            return
        token = _cores.set(1)
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)
            if not isinstance(error, Exception):
                raise
        finally:
            _cores.reset(token)

    def _run_next(self) -> bool:
        try:
            future = self._queue.popleft()
        except IndexError:
            return False
        self._run(future)
        return True

    def result(self, future: Future[Result]) -> Result:
        if future in self._calls:
            with suppress(ValueError):
                self._queue.remove(future)  # or the queue would keep its result
            self._run(future)
        while not future.done() and self._run_next():
            pass
        return future.result()


@cache
def _crew(process_id: int, cores: int) -> _Crew:
    # Keyed by process, because a forked child inherits the pool but not its threads.
    return _Crew(cores - 1)


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Return `[function(item) for item in items]`. A nested call runs on its caller's thread."""
    waiting, cores = list(items), core_count()
    if min(cores, len(waiting)) < 2:
        return [function(item) for item in waiting]
    crew = _crew(os.getpid(), cores)
    futures = [crew.add(partial(function, item), is_urgent=True) for item in reversed(waiting)][::-1]
    try:
        return [crew.result(future) for future in futures]
    finally:
        for future in futures:  # after an error or Ctrl-C, the others stop too
            crew.drop(future)


def parallel_stream(function: Callable[[Item], Result], items: Iterable[Item], spare: int = 0) -> Iterator[Result]:
    """Map lazily and in order. Other cores go on while the caller uses a result.

    An item is held for each core, and `spare` more. These come together, so that a core that waits has some to take.
    Slow calls need a spare one: without it, the caller takes the last item while it waits, and a helper then has none.
    """
    remaining, ahead = iter(items), deque[tuple[_Crew, Future[Result]]]()
    try:
        while True:
            if max(len(ahead), 1) < (cores := core_count()):
                crew, wanted = _crew(os.getpid(), cores), cores + spare - len(ahead)
                ahead.extend((crew, crew.add(partial(function, item))) for item in islice(remaining, wanted))
            if ahead:
                yield _Crew.result(*ahead.popleft())
            elif box := list(islice(remaining, 1)):
                yield function(box.pop())  # no name keeps the item while the caller works
            else:
                return
    finally:
        for crew, future in ahead:
            crew.drop(future)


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
