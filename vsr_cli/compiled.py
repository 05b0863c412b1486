"""The decorators that compile kernels with Numba, and the cache that keeps them on disk."""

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

from vsr_cli.version import compute_package_checksum

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels live in these, and import from no others.
_KERNEL_PACKAGES = ("methods", "camera", "motion", "solvers", "operators")
_OWNER_ONLY = 0o700
# Reordering sums lets loops vectorise. NaN and infinity keep their meaning, so index guards hold.
_OPTIONS = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
}


def _use_temporary_cache() -> None:
    """Put Numba's cache in a temporary folder, but only in one that is this user's alone: the cache holds code."""
    folder = Path(tempfile.gettempdir(), f"vsr-kernels-{os.getuid()}")
    folder.mkdir(_OWNER_ONLY, exist_ok=True)
    status = folder.lstat()
    if status.st_uid == os.getuid() and status.st_mode == stat.S_IFDIR | _OWNER_ONLY:
        numba.config.CACHE_DIR = str(folder)


@cache
def _checksum_kernel_sources() -> str:
    """Return a checksum of all the source files that a kernel may depend on."""
    patterns = [f"{package}/**/*.py" for package in _KERNEL_PACKAGES]
    return compute_package_checksum(*patterns, "arrays.py", "compiled.py")


class _Cache(FunctionCache):  # type: ignore[misc]
    """A cache of compiled kernels that notices a change to any of their sources, and survives its own errors.

    Numba's own watches only a kernel's file, and stops a job if it is damaged or full.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = IndexDataCacheFile(self.cache_path, self._impl.filename_base, _checksum_kernel_sources())

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load a compiled kernel. Return None if it is missing or damaged, so that Numba compiles it."""
        overload = None
        try:
            rtsys.initialize(context)  # Numba's own would first import its whole compiler, which takes 0.3 s
            overload = self._load_overload(signature, context)
        except Exception:  # unpickling may raise anything
            with suppress(OSError):
                self.flush()
        if overload is None:
            logging.getLogger(__name__).info("compiling for this processor, which takes a few seconds the first time")
        return overload

    def save_overload(self, *arguments: Any) -> None:
        """Save a compiled kernel, and ignore any failure to do so."""
        with suppress(Exception):
            super().save_overload(*arguments)


def kernel(function: Function) -> Function:
    """Compile a function on first use, and cache it on disk.

    It releases the GIL, so `parallel_map` can spread it over the cores.
    """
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
    """Inline a function into each kernel that calls it, so that it is not also compiled by itself."""
    return cast(Function, numba.njit(**_OPTIONS, inline="always")(function))
