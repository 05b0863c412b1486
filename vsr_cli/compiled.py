"""The one way kernels are compiled."""

import os
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning, so index guards hold.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}


def _use_temporary_cache() -> None:
    """The cache holds code, so the folder must be this user's alone."""
    folder = Path(tempfile.gettempdir(), f"vsr-kernels-{os.getuid()}")
    folder.mkdir(0o700, exist_ok=True)
    if (found := folder.lstat()).st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700:
        numba.config.CACHE_DIR = str(folder)


def kernel(function: Function) -> Function:
    """Compile a function on first use. It releases the GIL, so `parallel_map` can spread it over the cores."""
    with suppress(RuntimeError):  # neither the install nor the home folder is writable
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    if sys.platform != "win32":
        with suppress(RuntimeError, OSError):
            _use_temporary_cache()
            return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    return cast(Function, numba.njit(**_OPTIONS)(function))
