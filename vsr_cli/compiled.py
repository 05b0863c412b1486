"""The one way kernels are compiled."""

import logging
import os
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from vsr_cli.version import package_checksum

Function = TypeVar("Function", bound=Callable[..., Any])

_NUMERICAL = "methods", "camera", "motion", "solvers", "operators"  # kernels live in these, and import from no others
# Reordering sums lets loops vectorise. NaN and infinity keep their meaning, so index guards hold.
_OPTIONS = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
}


def _use_temporary_cache() -> None:
    """The cache holds code, so the folder must be this user's alone."""
    folder = Path(tempfile.gettempdir(), f"vsr-kernels-{os.getuid()}")
    folder.mkdir(0o700, exist_ok=True)
    if (found := folder.lstat()).st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700:
        numba.config.CACHE_DIR = str(folder)


@cache
def _code_stamp() -> str:
    return package_checksum(*(f"{name}/**/*.py" for name in _NUMERICAL), "arrays.py", "compiled.py")


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, made safe. Its own watches only a kernel's file, and stops a job if it is damaged or full."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = IndexDataCacheFile(self.cache_path, self._impl.filename_base, _code_stamp())

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = None
        try:
            rtsys.initialize(context)  # Numba's own would first import its whole compiler, which takes 0.3 s
            found = self._load_overload(signature, context)
        except Exception:  # unpickling may raise anything
            with suppress(OSError):
                self.flush()
        if found is None:
            logging.getLogger(__name__).info("compiling for this processor, which takes a few seconds the first time")
        return found

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def kernel(function: Function) -> Function:
    """Compile a function on first use. It releases the GIL, so `parallel_map` can spread it over the cores."""
    compiled = numba.njit(**_OPTIONS)(function)
    try:
        compiled._cache = _Cache(function)
    except (RuntimeError, OSError):  # neither the install nor the home folder is writable
        if sys.platform != "win32":
            with suppress(RuntimeError, OSError):
                _use_temporary_cache()
                compiled._cache = _Cache(function)
    return cast(Function, compiled)


def inner_kernel(function: Function) -> Function:
    """Compile a function that only kernels call. It is stored with them, and needs no way in from Python."""
    return cast(Function, numba.njit(**_OPTIONS, no_cpython_wrapper=True)(function))


def inlined_kernel(function: Function) -> Function:
    """Make a function part of each kernel that calls it, so that it is not also compiled by itself."""
    return cast(Function, numba.njit(**_OPTIONS, inline="always")(function))
