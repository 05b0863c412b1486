"""Explain what looks like a disc and cannot be opened as one: VOB files without their index, or a Blu-ray."""

import re
from pathlib import Path

from vsr_cli.media.disc.volume import is_blu_ray, is_disc
from vsr_cli.media.folders import list_files
from vsr_cli.media.stills import FRAME_SUFFIXES

_PART_NAME = re.compile(r"(VTS_\d\d_)[1-9](\.VOB)", re.IGNORECASE)
_INDEX_SUFFIXES = (".ifo", ".bup")


def _list_parts(folder: Path) -> list[Path]:
    """Return the VOB files in a folder that are parts of titles, in order."""
    return sorted(path for path in folder.glob("*_*_?.*") if _PART_NAME.fullmatch(path.name))


def _list_title_parts(part: Path) -> list[Path]:
    """Return all parts of the title that this part belongs to."""
    return [other for other in _list_parts(part.parent) if other.stem[:-1] == part.stem[:-1]]


def _count_title_bytes(part: Path) -> int:
    """Return the size of the whole title that this part belongs to."""
    return sum(path.stat().st_size for path in _list_title_parts(part))


def _advise_joining(part: Path) -> str:
    """Return the advice on how to join the parts of this part's title into one file."""
    pattern = _PART_NAME.sub(r"\1[1-9]\2", part.name)
    return f"join the title's parts in their folder with 'cat {pattern} > dvd.vob', and enlarge that"


def explain_disc(path: Path, name: str) -> str | None:
    """Return an error message if the path is a Blu-ray, or a DVD that has lost its index, and otherwise None."""
    if is_blu_ray(path):
        return f"{name} is a Blu-ray, which vsr does not open: name the film's file, the largest in BDMV/STREAM"
    if path.suffix.lower() in _INDEX_SUFFIXES:
        parts = _list_parts(path.parent)
    elif path.is_dir():
        parts = _list_parts(path) + _list_parts(path / "VIDEO_TS")
    else:
        return None
    if not parts:
        return None
    if path.is_dir() and list_files(path, FRAME_SUFFIXES):  # it can be read as a folder of frames
        return None
    part_of_longest_title = max(parts, key=_count_title_bytes)
    return f"{name} is a DVD without its VIDEO_TS.IFO: {_advise_joining(part_of_longest_title)}"


def explain_title_part(path: Path, name: str) -> str | None:
    """Return a warning if a file is one of several parts of a DVD title, and otherwise None."""
    if _PART_NAME.fullmatch(path.name) and len(_list_title_parts(path)) > 1:
        advice = "name the disc's folder instead" if is_disc(path.parent) else _advise_joining(path)
        return f"{name} is only part of a DVD title, and loses frames where it was cut: {advice}"
    return None
