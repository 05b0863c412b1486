"""Recognise the files of a DVD, whose titles are cut into parts that make no sense alone."""

import re
from pathlib import Path

from vsr_cli.media.folders import list_files
from vsr_cli.media.stills import FRAME_SUFFIXES

_PART = re.compile(r"(VTS_\d\d_)[1-9](\.VOB)", re.IGNORECASE)


def _parts(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*_*_?.*") if _PART.fullmatch(path.name))


def _title(part: Path) -> list[Path]:
    return [other for other in _parts(part.parent) if other.stem[:-1] == part.stem[:-1]]


def _joining(part: Path) -> str:
    pattern = _PART.sub(r"\1[1-9]\2", part.name)
    return f"join the title's parts in their folder with 'cat {pattern} > dvd.vob', and enlarge that"


def disc_error(path: Path, name: str) -> str | None:
    """Return what to tell someone who names a disc's folder or one of its indexes."""
    is_index = path.suffix.lower() in (".ifo", ".bup")
    folders = [path.parent] if is_index else [path, path / "VIDEO_TS"] if path.is_dir() else []
    parts = [part for folder in folders for part in _parts(folder)]
    if parts and not (path.is_dir() and list_files(path, FRAME_SUFFIXES)):
        longest = max(parts, key=lambda part: sum(each.stat().st_size for each in _title(part)))
        return f"{name} is a DVD, not one video: {_joining(longest)}"
    return None


def part_warning(path: Path, name: str) -> str | None:
    """Return a warning if a file is one of several parts of a title."""
    if _PART.fullmatch(path.name) and len(_title(path)) > 1:
        return f"{name} is only part of a DVD title, and loses frames where it was cut: {_joining(path)}"
    return None
