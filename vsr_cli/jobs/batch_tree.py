"""Find the videos in a folder, and give each its own place in the target."""

import os
import tempfile
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path

from vsr_cli.media.folders import is_litter
from vsr_cli.media.read.inputs import holds_video
from vsr_cli.media.stills import READABLE_SUFFIXES, WRITABLE
from vsr_cli.media.write.containers import BY_SUFFIX
from vsr_cli.segments.work_folder import SUFFIX

_OTHER_SUFFIXES = "3g2 3gp asf divx dv f4v flv h264 h265 hevc ivf m1v m2t m2ts m2v mjpeg mod mpe mpeg mpg mts mxf"
_OTHER_SUFFIXES += " nut ogm ogv qt rm rmvb tod ts vob vro wmv wtv xvid 264 265"
VIDEO_SUFFIXES = {*BY_SUFFIX, *(f".{suffix}" for suffix in _OTHER_SUFFIXES.split())}


def find_files(source: Path, target: Path, recursive: bool, on_error: Callable[[OSError], None]) -> Iterator[Path]:
    """Yield relative names. Hidden folders and the target are passed over, and no link is followed in a circle."""
    seen = {source.resolve(), target.resolve()}
    for folder, folders, files in os.walk(source, onerror=on_error, followlinks=True):
        here = Path(folder)
        inside = (
            name for name in sorted(folders) if recursive and not is_litter(Path(name)) and not name.endswith(SUFFIX)
        )
        # A link to a folder that the walk comes to anyway would do its videos twice.
        folders[:] = [
            name
            for name in inside
            if (real := (here / name).resolve()) not in seen
            and not ((here / name).is_symlink() and any(real.is_relative_to(root) for root in seen))
        ]
        seen |= {(here / name).resolve() for name in folders if (here / name).is_symlink()}
        for path in map(here.joinpath, sorted(files)):
            if not is_litter(path):
                yield path.relative_to(source)


def is_photo(path: Path) -> bool:
    return path.suffix.lower() in READABLE_SUFFIXES


def is_video(path: Path) -> bool:
    """Go by the name first, so that a damaged video fails aloud."""
    return path.suffix.lower() in VIDEO_SUFFIXES or (not is_photo(path) and holds_video(path))


def _is_written(path: Path) -> bool:
    return path.suffix.lower() in BY_SUFFIX or path.suffix.lower() in WRITABLE


def ignores_case(folder: Path) -> bool:
    with tempfile.NamedTemporaryFile(prefix=".vsr-", dir=folder) as probe:
        return Path(probe.name).with_name(Path(probe.name).name.upper()).exists()


def output_names(videos: list[Path], folds_case: bool) -> dict[Path, Path]:
    """Keep each name. A type that vsr does not write gains .mkv or .png, so that a.wmv and a.flv cannot meet.

    Names that would still meet are numbered, and the ones that are kept go first.
    """
    names, taken = {}, set[str]()

    def key(name: Path) -> str:
        return unicodedata.normalize("NFC", str(name)).casefold() if folds_case else str(name)

    for video in sorted(videos, key=lambda video: not _is_written(video)):
        name = wanted = (
            video if _is_written(video) else video.with_name(video.name + (".png" if is_photo(video) else ".mkv"))
        )
        number = 1
        while key(name) in taken:
            name = wanted.with_stem(f"{wanted.stem} ({(number := number + 1)})")
        taken.add(key(name))
        names[video] = name
    return names
