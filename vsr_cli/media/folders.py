"""List the files in a folder, such as numbered frames."""

import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from vsr_cli.errors import VsrError, describe_cause

_LITTER_NAMES = ("thumbs.db", "desktop.ini")


def is_litter(path: Path) -> bool:
    """Say whether a file is hidden, or was left by a file manager and not by the user."""
    return path.name.startswith(".") or path.name.lower() in _LITTER_NAMES


def scan_folder(folder: Path) -> Iterator[Path]:
    """Yield everything in a folder, in no set order. Unlike `Path.iterdir`, it never holds all the names in memory."""
    with os.scandir(folder) as entries:
        for entry in entries:
            yield folder / entry.name


def scan_files(folder: Path, suffixes: Collection[str]) -> Iterator[Path]:
    """Yield a folder's files that have one of the suffixes, in no set order. Litter is left out."""
    try:
        for path in scan_folder(folder):
            if path.suffix.lower() in suffixes and not is_litter(path) and not path.is_dir():
                yield path
    except OSError as error:
        raise VsrError(f"{folder} cannot be listed ({describe_cause(error)}): check the name") from error


def list_files(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """Return a folder's files that have one of the suffixes, in natural order: shot2 before Shot10."""
    return sorted(scan_files(folder, suffixes), key=_make_natural_key)


def _make_natural_key(path: Path) -> tuple[list[str | int], str]:
    """Return a sort key that compares the numbers in a name by value, and its text regardless of case."""
    pieces = re.split(r"(\d+)", path.stem.casefold())  # text and digits by turns
    values = [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]
    return values, path.name
