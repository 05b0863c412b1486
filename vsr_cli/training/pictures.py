"""Read the training pictures from a folder of images and videos."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.errors import VsrError, Warn
from vsr_cli.media.folders import is_litter
from vsr_cli.pipeline.input import open_input

_MIN_SIDE = 32
_MAX_SIDE = 768
_FRAMES_PER_VIDEO = 24
_MAX_FRAMES_DECODED = 3000  # of each video
_MAX_PICTURES = 1000
_HELD_OUT_SHARE = 0.08


@dataclass(frozen=True)
class Pictures:
    """Luma planes on 0-255, split into those to train on and those held out for the score.

    Where there are several files, none gives pictures to both lists.
    """

    training: list[Array]
    held_out: list[Array]


def list_files(folder: Path) -> list[Path]:
    """Return the files in a folder and its subfolders, sorted, without hidden and system files.

    A path that names a file gives that file alone.
    """
    if not folder.exists():
        raise VsrError(f"{folder} does not exist: check its name")
    if not folder.is_dir():
        return [folder]
    files = []
    for path in folder.rglob("*"):
        is_hidden = any(is_litter(Path(part)) for part in path.relative_to(folder).parts)
        if not is_hidden and path.is_file():
            files.append(path)
    return sorted(files)


def _crop_at_random(plane: Array, rng: np.random.Generator) -> Array:
    """Return a random crop of at most `_MAX_SIDE` pixels a side. It is a copy, so the whole plane can be freed."""
    rows, columns = plane.shape
    top = rng.integers(max(rows - _MAX_SIDE, 0) + 1)
    left = rng.integers(max(columns - _MAX_SIDE, 0) + 1)
    return as_float(plane[top : top + _MAX_SIDE, left : left + _MAX_SIDE].copy())


def _read_luma_planes(path: Path, rng: np.random.Generator, warn: Warn) -> list[Array]:
    """Return the cropped luma of an image, or of evenly spaced frames of a video."""
    source = open_input(path.absolute())
    frame_count = min(source.info.frames or 1, _MAX_FRAMES_DECODED)
    step = max(frame_count // _FRAMES_PER_VIDEO, 1)
    frames = islice(source.read(warn), 0, step * _FRAMES_PER_VIDEO, step)
    planes = [_crop_at_random(frame.luma(), rng) for frame in frames]
    if planes and min(planes[0].shape) < _MIN_SIDE:
        raise VsrError(f"{path} is under {_MIN_SIDE} pixels a side")
    return planes


def read_pictures(
    folder: Path,
    rng: np.random.Generator,
    warn: Warn,
    on_file: Callable[[int, int], None],
    files: list[Path] | None = None,
) -> Pictures:
    """Read a folder's pictures, and split them into a training set and a held-out set.

    Files are read in a seeded order, until there are enough pictures. One that cannot be used is skipped with a
    warning. `on_file` receives the number of files done and their total. `files` limits the reading to those.
    """
    files = files or list_files(folder)
    groups: list[list[Array]] = []  # a group is held out whole, or not at all
    for done, index in enumerate(rng.permutation(len(files)), 1):
        try:
            planes = _read_luma_planes(files[index], rng, warn)
            if planes:
                groups.append(planes)
        except VsrError as error:
            warn(f"skipped: {error}")
        on_file(done, len(files))
        if sum(len(group) for group in groups) >= _MAX_PICTURES:
            break
    if len(groups) == 1:  # of a single video, the last frames are held out
        groups = [[plane] for plane in reversed(groups[0])]
    if len(groups) < 2:
        raise VsrError(f"{folder} has too little to learn from: give at least two images, or a video")
    held_out_count = max(round(_HELD_OUT_SHARE * len(groups)), 1)
    return Pictures(
        training=list(chain.from_iterable(groups[held_out_count:])),
        held_out=list(chain.from_iterable(groups[:held_out_count])),
    )
