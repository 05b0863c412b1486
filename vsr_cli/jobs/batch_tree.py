"""Find the videos in a folder, and give each its own place in the target."""

import os
import tempfile
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from vsr_cli.media.disc.volume import find_disc_folder, is_blu_ray, is_image, locate_home
from vsr_cli.media.folders import is_litter
from vsr_cli.media.read.inputs import holds_video
from vsr_cli.media.stills import READABLE_SUFFIXES, WRITABLE
from vsr_cli.media.write.containers import BY_SUFFIX
from vsr_cli.segments.work_folder import SUFFIX

_OTHER_SUFFIXES = "3g2 3gp asf divx dv f4v flv h264 h265 hevc ivf m1v m2t m2ts m2v mjpeg mod mpe mpeg mpg mts mxf"
_OTHER_SUFFIXES += " nut ogm ogv qt rm rmvb tod ts vob vro wmv wtv xvid 264 265"
VIDEO_SUFFIXES = {*BY_SUFFIX, *(f".{suffix}" for suffix in _OTHER_SUFFIXES.split())}


def _should_enter(folder: Path, roots: set[Path]) -> bool:
    """Say whether a batch looks into a subfolder. `roots` are the real paths of the trees that it comes to anyway."""
    if is_litter(folder) or folder.name.endswith(SUFFIX):
        return False
    real = folder.resolve()
    if folder.is_symlink():  # a link into such a tree would do its videos twice
        return not any(real.is_relative_to(root) for root in roots)
    return real not in roots


def _is_video_ts(folder: Path) -> bool:
    """Say whether a folder itself holds a DVD's files."""
    return find_disc_folder(folder) == folder


def _is_whole_disc(folder: Path) -> bool:
    """Say whether a folder is a disc and nothing more. In one that holds other videos too, its VIDEO_TS is the disc."""
    if is_blu_ray(folder) or _is_video_ts(folder):
        return True
    disc = find_disc_folder(folder)
    if disc is None:
        return False
    others = (path for path in folder.iterdir() if path != disc and not is_litter(path))
    return not any(any(path.iterdir()) if path.is_dir() else is_video(path) for path in others)


def find_files(source: Path, target: Path, recursive: bool, on_error: Callable[[OSError], None]) -> Iterator[Path]:
    """Yield the files in a folder, by their relative names.

    A disc's folder counts as one file. Hidden folders and the target are passed over, and no link is followed in a
    circle.
    """
    if _is_video_ts(source):
        yield Path()
        return
    roots = {source.resolve(), target.resolve()}
    for folder, subfolders, files in os.walk(source, onerror=on_error, followlinks=True):
        here = Path(folder)
        wanted = [name for name in sorted(subfolders) if _should_enter(here / name, roots)]
        discs = [name for name in wanted if _is_whole_disc(here / name)]
        subfolders[:] = [name for name in wanted if recursive and name not in discs]
        roots |= {(here / name).resolve() for name in subfolders if (here / name).is_symlink()}
        for name in sorted(files + discs):
            if not is_litter(here / name):
                yield (here / name).relative_to(source)


def is_photo(path: Path) -> bool:
    """Say whether a file's name is that of a still picture."""
    return path.suffix.lower() in READABLE_SUFFIXES


def is_video(path: Path) -> bool:
    """Say whether a file is a video, by its name or else by its content. So a damaged video fails aloud."""
    if path.is_dir() or is_image(path):
        return True
    return path.suffix.lower() in VIDEO_SUFFIXES or (not is_photo(path) and holds_video(path))


def _is_writable_type(path: Path) -> bool:
    """Say whether vsr writes files with this suffix."""
    return path.suffix.lower() in BY_SUFFIX or path.suffix.lower() in WRITABLE


def name_discs(source: Path, videos: list[Path]) -> dict[Path, Path]:
    """Return the output's name for each disc among some videos: that of its folder or image, as Matroska."""
    names = {}
    for video in videos:
        if (source / video).is_dir():
            names[video] = video.parent / f"{locate_home(source / video).name or 'disc'}.mkv"
        elif is_image(source / video):
            names[video] = video.with_suffix(".mkv")
    return names


def ignores_case(folder: Path) -> bool:
    """Say whether a folder's file system takes upper and lower case for the same."""
    with tempfile.NamedTemporaryFile(prefix=".vsr-", dir=folder) as probe:
        path = Path(probe.name)
        return path.with_name(path.name.upper()).exists()


def choose_output_names(videos: list[Path], folds_case: bool, discs: Mapping[Path, Path]) -> dict[Path, Path]:
    """Choose a distinct output name for each input name.

    A name is kept, but a type that vsr does not write gains .mkv or .png, so that a.wmv and a.flv cannot meet. Names
    that would still meet are numbered, and the ones that are kept go first. `discs` has the name that each disc wants.
    """
    names = {}
    taken: set[str] = set()

    def normalise(name: Path) -> str:
        return unicodedata.normalize("NFC", str(name)).casefold() if folds_case else str(name)

    for video in sorted(videos, key=lambda video: video in discs or not _is_writable_type(video)):
        wanted = discs.get(video, video)
        if not _is_writable_type(wanted):
            wanted = video.with_name(video.name + (".png" if is_photo(video) else ".mkv"))
        name = wanted
        number = 1
        while normalise(name) in taken:
            number += 1
            name = wanted.with_stem(f"{wanted.stem} ({number})")
        taken.add(normalise(name))
        names[video] = name
    return names
