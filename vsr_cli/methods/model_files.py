"""Find, cache and check the model files of the methods that have one."""

import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Protocol, TypeVar, cast

import numpy as np

from vsr_cli.arrays import AnyArray
from vsr_cli.errors import OptionError, VsrError, describe_cause

SHIPPED = Path(__file__).parent / "models"
"""The folder of the models that come with the package."""

_DAMAGE_ERRORS = OSError, ValueError, LookupError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error


class _HasScale(Protocol):
    """A model that enlarges by a fixed factor."""

    @property
    def scale(self) -> int: ...


Model = TypeVar("Model", bound=_HasScale)


@contextmanager
def reading_model(path: Path, kind: str) -> Iterator[None]:
    """Turn any error from reading a bad model file into a `VsrError` that names the file."""
    try:
        yield
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise VsrError(f"{path} cannot be opened ({describe_cause(error)}): check its name and permissions") from error
    except _DAMAGE_ERRORS as error:
        raise VsrError(f"{path} is damaged, or is not a {kind} model: make it again with 'vsr train {kind}'") from error


def check_format(path: Path, stored: int, newest: int) -> None:
    """Raise an error if a model's format is newer than this release can read."""
    if stored > newest:
        raise VsrError(f"{path} is in model format {stored}, from a later release: upgrade vsr")


def check_finite(path: Path, weights: Iterable[AnyArray]) -> None:
    """Raise an error if any of a model's weights is NaN or infinite."""
    if not all(np.isfinite(array).all() for array in weights):
        raise VsrError(f"{path} has weights that are not numbers: its training diverged, so train it again")


@lru_cache(maxsize=4)
def _load_cached(load: Callable[[Path], _HasScale], path: Path, modified: int) -> _HasScale:
    """Load a model once. The time of its last change is only part of the cache's key."""
    return load(path)


def find_model(load: Callable[[Path], Model], own: str, shipped: str, scale: int) -> Model:
    """Load the user's model file, `own`, or the package's file `shipped` if the user named none.

    The user's model must enlarge by `scale`. A file is read only once.
    """
    path = Path(own).expanduser() if own else SHIPPED / shipped
    if path.is_file():
        modified = path.stat().st_mtime_ns
        model = cast(Model, _load_cached(load, path.absolute(), modified))
    else:
        model = load(path)  # it words the error
    if own and model.scale != scale:
        raise OptionError(f"{own} enlarges by {model.scale}, not {scale}: pass --scale {model.scale}, or train another")
    return model
