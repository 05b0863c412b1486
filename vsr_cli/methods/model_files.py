"""What the methods with model files share."""

import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Protocol, TypeVar, cast

import numpy as np

from vsr_cli.arrays import AnyArray
from vsr_cli.errors import OptionError, VsrError, cause

SHIPPED = Path(__file__).parent / "models"
_DAMAGE = OSError, ValueError, LookupError, TypeError, EOFError, RuntimeError


class _Scaled(Protocol):
    @property
    def scale(self) -> int: ...


Model = TypeVar("Model", bound=_Scaled)


@contextmanager
def reading_model(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a bad file raises into an error that names it."""
    try:
        yield
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise VsrError(f"{path} cannot be opened ({cause(error)}): check its name and permissions") from error
    except (*_DAMAGE, zipfile.BadZipFile, zlib.error) as error:
        raise VsrError(f"{path} is damaged, or is not a {kind} model: make it again with 'vsr train {kind}'") from error


def check_format(path: Path, stored: int, newest: int) -> None:
    if stored > newest:
        raise VsrError(f"{path} is in model format {stored}, from a later release: upgrade vsr")


def check_finite(path: Path, weights: Iterable[AnyArray]) -> None:
    if not all(np.isfinite(each).all() for each in weights):
        raise VsrError(f"{path} has weights that are not numbers: its training diverged, so train it again")


@lru_cache(maxsize=4)
def _kept(load: Callable[[Path], _Scaled], path: Path, modified: int) -> _Scaled:
    return load(path)


def find_model(load: Callable[[Path], Model], own: str, shipped: str, scale: int) -> Model:
    """Return the user's model, which must suit the scale, or else the package's. A file is read once."""
    path = Path(own).expanduser() if own else SHIPPED / shipped
    model = cast(Model, _kept(load, path.absolute(), path.stat().st_mtime_ns)) if path.is_file() else load(path)
    if own and model.scale != scale:
        raise OptionError(f"{own} enlarges by {model.scale}, not {scale}: pass --scale {model.scale}, or train another")
    return model
