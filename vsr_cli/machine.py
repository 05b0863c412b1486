"""The cores and memory that this process may use, a container's limits included, and other process-wide settings."""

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

_CONTROL_GROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
_STDERR_DESCRIPTOR = 2
_MEBIBYTE = 1 << 20
# The options of glibc's `mallopt`.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8
_ALLOCATOR_SETTINGS = (
    (_M_TRIM_THRESHOLD, 256 * _MEBIBYTE),
    (_M_MMAP_THRESHOLD, 32 * _MEBIBYTE),
    (_M_MMAP_THRESHOLD, 48 * _MEBIBYTE),  # holds a network's input; an older glibc refuses it, and keeps the above
    (_M_ARENA_MAX, 1),
)


def _find_control_groups(controller: str) -> list[Path]:
    """Find the folders of this process's control groups and all above them, in cgroup versions 1 and 2."""
    folders = [_CONTROL_GROUPS / controller]
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers:  # version 2 has one tree for all
                root = _CONTROL_GROUPS
            elif controller in controllers.split(","):
                root = _CONTROL_GROUPS / controller
            else:
                continue
            group = Path(name.lstrip("/"))
            folders.append(root / group)
            folders.extend(root / parent for parent in group.parents)
    return folders


def _read_limits(*file_names: str) -> list[list[int]]:
    """Read the numbers in these files, for each control group that sets a limit in them.

    A group with no limit has 'max' or -1 there.
    """
    controller = file_names[0].partition(".")[0]
    limits = []
    for folder in _find_control_groups(controller):
        with suppress(OSError, ValueError):
            text = " ".join((folder / name).read_text() for name in file_names)
            numbers = [int(word) for word in text.split()]
            if numbers and numbers[0] > 0:
                limits.append(numbers)
    return limits


@cache
def count_available_cores() -> int:
    """Return the number of cores that this process may use, within its affinity and any CPU quota."""
    cores = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    for quota, period in _read_limits("cpu.max") + _read_limits("cpu.cfs_quota_us", "cpu.cfs_period_us"):
        cores = min(cores, math.ceil(quota / period))
    return cores


def read_total_memory() -> int:
    """Return the machine's memory in bytes, or the container's limit if that is lower."""
    import psutil  # few jobs ask

    total: int = psutil.virtual_memory().total
    for file_name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
        for (limit,) in _read_limits(file_name):
            total = min(total, limit)
    return total


def read_available_memory() -> int:
    """Return the bytes of memory that the machine has free now, up to the container's limit."""
    import psutil

    return min(psutil.virtual_memory().available, read_total_memory())


def _call_glibc(name: str, *arguments: int) -> None:
    """Call a function of the C library on Linux. Do nothing on other systems, or if the library lacks it."""
    if sys.platform == "linux":
        function = getattr(ctypes.CDLL(None), name, None)
        if function is not None:
            function(*arguments)


def keep_freed_memory() -> None:
    """Make glibc keep freed memory for the next frame's arrays, and not return it to the system to be cleared.

    This holds for the whole process, so the Python API leaves it alone.
    """
    for option, value in _ALLOCATOR_SETTINGS:
        _call_glibc("mallopt", option, value)


def release_freed_memory() -> None:
    """Return the heap's free gaps to the system, before work whose blocks are too large to reuse them."""
    _call_glibc("malloc_trim", 0)


@contextmanager
def keeping_priority() -> Iterator[None]:
    """Restore the threads' scheduling priority on leaving, if a library has changed it to real-time.

    As root, SVT-AV1 does so for the caller and its own threads. They then starve the machine, and spin locks hang.
    """
    if sys.platform != "linux":
        yield
        return
    old_policy = os.sched_getscheduler(0)
    old_priority = os.sched_getparam(0)
    try:
        yield
    finally:
        new_policy = os.sched_getscheduler(0)
        if new_policy != old_policy:
            for task in Path("/proc/self/task").glob("*"):
                thread_id = int(task.name)
                with suppress(OSError):
                    if os.sched_getscheduler(thread_id) == new_policy:
                        os.sched_setscheduler(thread_id, old_policy, old_priority)


def fill_closed_streams() -> None:
    """Open the null device in place of each standard stream that is closed.

    Otherwise a file that is opened later would become that stream, and receive a library's messages.
    """
    descriptor = os.open(os.devnull, os.O_RDWR)
    while descriptor <= _STDERR_DESCRIPTOR:
        os.set_inheritable(descriptor, True)
        descriptor = os.open(os.devnull, os.O_RDWR)
    os.close(descriptor)
    if sys.stderr is None:
        sys.stderr = os.fdopen(_STDERR_DESCRIPTOR, "w", closefd=False)
