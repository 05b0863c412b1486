"""List a folder's numbered files."""

import re
from collections.abc import Collection
from pathlib import Path

from vsr_cli.errors import VsrError, cause

_LITTER = ("thumbs.db", "desktop.ini")


def is_litter(path: Path) -> bool:
    """Say whether a file manager, and not the user, left this file."""
    return path.name.startswith(".") or path.name.lower() in _LITTER


def _natural_key(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"(\d+)", path.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def list_files(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """Return the files of these kinds in natural order: shot2 before Shot10."""
    try:
        files = [path for path in folder.iterdir() if path.suffix.lower() in suffixes and not is_litter(path)]
    except OSError as error:
        raise VsrError(f"{folder} cannot be listed ({cause(error)}): check the name") from error
    return sorted((path for path in files if not path.is_dir()), key=_natural_key)
