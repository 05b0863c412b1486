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

from vsr_cli.machine import count_available_cores

Item = TypeVar("Item")
Result = TypeVar("Result")

_cores: ContextVar[int | None] = ContextVar("cores", default=None)


def get_core_count() -> int:
    """Return the number of cores that this thread's work may use.

    Other modules import it by name, so patching it does not reach them. Change the count with `using_cores`.
    """
    return _cores.get() or count_available_cores()


def set_cores(count: int) -> None:
    """Change the number of cores that this thread's work may use, until the enclosing `using_cores` ends."""
    _cores.set(count)


@contextmanager
def using_cores(count: int) -> Iterator[None]:
    """Run the enclosed work on `count` cores. OpenCV's own threads are turned off, as they would come on top."""
    token = _cores.set(count)
    opencv_threads = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        yield
    finally:
        cv2.setNumThreads(opencv_threads)
        _cores.reset(token)


class _Pool:
    """A thread pool in which a thread that waits for one call's result runs other queued calls meanwhile."""

    def __init__(self, helpers: int) -> None:
        self._threads = ThreadPoolExecutor(helpers, thread_name_prefix="vsr-core")
        self._queue: deque[Future[Any]] = deque()
        self._unstarted_calls: dict[Future[Any], Callable[[], Any]] = {}

    def submit(self, call: Callable[[], Result], is_urgent: bool = False) -> Future[Result]:
        """Queue a call, at the front if it is urgent, and return its future."""
        future: Future[Result] = Future()
        self._unstarted_calls[future] = call
        if is_urgent:
            self._queue.appendleft(future)
        else:
            self._queue.append(future)
        self._threads.submit(self._run_next)
        return future

    def cancel(self, future: Future[Any]) -> None:
        """Drop a call, unless it has started."""
        self._unstarted_calls.pop(future, None)

    def _run(self, future: Future[Any]) -> None:
        """Run a future's call on this thread and on one core, unless another thread has taken it."""
        call = self._unstarted_calls.pop(future, None)
        if call is None:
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
        """Run the call at the front of the queue. Return False if the queue is empty."""
        try:
            future = self._queue.popleft()
        except IndexError:
            return False
        self._run(future)
        return True

    def wait_for(self, future: Future[Result]) -> Result:
        """Return a call's result. Run it here if it has not started, or else run other calls until it is done."""
        if future in self._unstarted_calls:
            with suppress(ValueError):
                self._queue.remove(future)  # or the queue would keep its result
            self._run(future)
        while not future.done():
            if not self._run_next():
                break
        return future.result()


@cache
def _get_pool(process_id: int, cores: int) -> _Pool:
    """Return the shared pool for this many cores, of which the caller's thread is one.

    It is keyed by process, because a forked child inherits the pool but not its threads.
    """
    return _Pool(helpers=cores - 1)


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply a function to each item on several cores, and return the results in order.

    A nested call runs on its caller's thread.
    """
    all_items = list(items)
    cores = get_core_count()
    if cores < 2 or len(all_items) < 2:
        return [function(item) for item in all_items]
    pool = _get_pool(os.getpid(), cores)
    # Each goes to the front of the queue, so the last item is submitted first.
    futures = [pool.submit(partial(function, item), is_urgent=True) for item in reversed(all_items)]
    futures.reverse()
    try:
        return [pool.wait_for(future) for future in futures]
    finally:
        for future in futures:  # after an error or Ctrl-C, the others stop too
            pool.cancel(future)


class _Prefetcher:
    """The calls that a stream has submitted ahead of its reader, oldest first.

    Its methods' variables end with each call, so a paused stream keeps no item or result that it has handed on.
    """

    def __init__(self) -> None:
        self._calls: deque[tuple[_Pool, Future[Any]]] = deque()

    def __len__(self) -> int:
        return len(self._calls)

    def submit(self, function: Callable[[Item], Any], items: Iterable[Item], cores: int) -> None:
        """Submit a call for each item to the pool for this many cores."""
        pool = _get_pool(os.getpid(), cores)
        for item in items:
            self._calls.append((pool, pool.submit(partial(function, item))))
            del item  # or it would stay in memory while the next one is made

    def take_result(self) -> Any:
        """Remove the oldest call, wait for it, and return its result."""
        pool, future = self._calls.popleft()
        return pool.wait_for(future)

    def cancel(self) -> None:
        """Drop the calls that have not started."""
        for pool, future in self._calls:
            pool.cancel(future)


def parallel_stream(function: Callable[[Item], Result], items: Iterable[Item], spare: int = 1) -> Iterator[Result]:
    """Apply a function to each item on several cores, and yield the results lazily and in order.

    Other cores go on while the caller uses a result. An item is held for each core, and `spare` more. These come
    together, so that a core that waits has some to take. Slow calls need the spare one: without it, the caller takes
    the last item while it waits, and a helper then has none.
    """
    remaining = iter(items)
    ahead = _Prefetcher()
    try:
        while True:
            cores = get_core_count()
            if cores > 1 and len(ahead) < cores:
                ahead.submit(function, islice(remaining, cores + spare - len(ahead)), cores)
            if len(ahead) > 0:
                yield ahead.take_result()
                continue
            # The item is popped from a list, so that no variable keeps it while the caller works.
            next_items = list(islice(remaining, 1))
            if not next_items:
                return
            yield function(next_items.pop())
    finally:
        ahead.cancel()


class Backlog:
    """A queue of calls that run in order on a background thread, while the caller goes on.

    At most `length` of them wait. With a `length` of zero, each is run at once. A call's error is raised by a later
    `add` or by `finish`.
    """

    def __init__(self, length: int) -> None:
        self._length = length
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="vsr-backlog")
        self._waiting: deque[Future[None]] = deque()

    def add(self, call: Callable[[], None]) -> None:
        """Queue a call. If the queue is full, first wait for room."""
        if self._length == 0:
            call()
            return
        while self._waiting and (self._waiting[0].done() or len(self._waiting) >= self._length):
            self._waiting.popleft().result()
        self._waiting.append(self._thread.submit(call))

    def finish(self) -> None:
        """Wait for all queued calls, and stop the thread."""
        while self._waiting:
            self._waiting.popleft().result()
        self.abandon()

    def abandon(self) -> None:
        """Drop the calls that wait, let the running one end, and stop the thread."""
        self._thread.shutdown(cancel_futures=True)
