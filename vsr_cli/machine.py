"""The cores and memory that this process may use, a container's limits included."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1")
"""The environment that keeps NumPy's own threads from coming on top of the job's."""

_CONTROL_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_ALLOCATOR = (
    (_M_TRIM_THRESHOLD, 256 << 20),
    (_M_MMAP_THRESHOLD, 32 << 20),
    (_M_MMAP_THRESHOLD, 48 << 20),  # holds a network's input; an older glibc refuses it, and keeps the above
    (_M_ARENA_MAX, 1),
)


def _groups(controller: str) -> list[Path]:
    """Return this process's control groups and all above them, in version 2 and in version 1's own tree."""
    found = [_CONTROL_GROUPS / controller]
    with suppress(OSError, ValueError):
        for _, controllers, name in (line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines()):
            if not controllers or controller in controllers.split(","):
                root, own = _CONTROL_GROUPS / (controllers and controller), Path(name.lstrip("/"))
                found += [root / group for group in (own, *own.parents)]
    return found


def _limits(*names: str) -> list[list[int]]:
    """Return the numbers in these files, for each group that sets them. No limit reads 'max' or -1."""
    found = []
    for group in _groups(names[0].partition(".")[0]):
        with suppress(OSError, ValueError):
            found.append([int(word) for name in names for word in (group / name).read_text().split()])
    return [numbers for numbers in found if numbers and numbers[0] > 0]


@cache
def available_cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = _limits("cpu.max") + _limits("cpu.cfs_quota_us", "cpu.cfs_period_us")
    return min([allowed, *(math.ceil(quota / period) for quota, period in quotas)])


def total_memory() -> int:
    """Return bytes."""
    import psutil  # few jobs ask

    limits = _limits("memory.max") + _limits("memory.high") + _limits("memory.limit_in_bytes")
    return min([psutil.virtual_memory().total, *(limit for (limit,) in limits)])


def available_memory() -> int:
    import psutil

    return min(psutil.virtual_memory().available, total_memory())


def keep_freed_memory() -> None:
    """Have glibc reuse a frame's arrays for the next, where it would return them to the system to be cleared.

    This holds for the whole process, so the Python API leaves it alone.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, value in _ALLOCATOR:
            mallopt(option, value)


def release_freed_memory() -> None:
    """Return the heap's gaps to the system, before work whose blocks are too large to reuse them."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


@contextmanager
def keeping_priority() -> Iterator[None]:
    """Undo a library's change to real-time scheduling.

    As root, SVT-AV1 makes it for the caller and its own threads. They then starve the machine, and spin locks hang.
    """
    if sys.platform != "linux":
        yield
        return
    policy, priority = os.sched_getscheduler(0), os.sched_getparam(0)
    try:
        yield
    finally:
        taken = os.sched_getscheduler(0)
        for thread in Path("/proc/self/task").glob("*") if taken != policy else ():
            with suppress(OSError):
                if os.sched_getscheduler(int(thread.name)) == taken:
                    os.sched_setscheduler(int(thread.name), policy, priority)


def fill_closed_streams() -> None:
    """Keep a file that is opened later from becoming a standard stream, and receiving a library's chatter."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    if sys.stderr is None:
        sys.stderr = os.fdopen(2, "w", closefd=False)
