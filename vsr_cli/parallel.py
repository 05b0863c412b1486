"""Spread independent work over the cores, with results that do not depend on how many there are."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_THREAD_NAME = "vsr-core"


def core_count() -> int:
    """Return the number of cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(core_count(), _THREAD_NAME)


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Return `[function(item) for item in items]`. A nested call runs on its caller's thread."""
    work = list(items)
    shares = min(core_count(), len(work))
    if shares < 2 or threading.current_thread().name.startswith(_THREAD_NAME):
        return [function(item) for item in work]

    def run_share(share: int) -> list[Result]:
        return [function(item) for item in work[share * len(work) // shares : (share + 1) * len(work) // shares]]

    return [result for results in _pool(os.getpid()).map(run_share, range(shares)) for result in results]
