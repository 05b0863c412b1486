"""Read a folder of images and videos to learn from."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.errors import VsrError, Warn
from vsr_cli.media.folders import is_litter
from vsr_cli.restore.input import open_input

_SMALLEST_SIDE, _LARGEST_SIDE = 32, 768
_FRAMES_A_VIDEO, _FRAMES_READ = 24, 3000
_MOST_PICTURES = 1000
_HELD_OUT_SHARE = 0.08


@dataclass(frozen=True)
class Pictures:
    """Luma planes on 0-255. Where there are several files, none gives pictures to both lists."""

    training: list[Array]
    held_out: list[Array]


def files_under(folder: Path) -> list[Path]:
    if not folder.exists():
        raise VsrError(f"{folder} does not exist: check its name")
    if not folder.is_dir():
        return [folder]
    visible = (
        path for path in folder.rglob("*") if not any(is_litter(Path(part)) for part in path.relative_to(folder).parts)
    )
    return sorted(path for path in visible if path.is_file())


def _read(path: Path, rng: np.random.Generator, warn: Warn) -> list[Array]:
    source, planes = open_input(path.absolute()), []
    step = max(min(source.info.frames or 1, _FRAMES_READ) // _FRAMES_A_VIDEO, 1)
    for frame in islice(source.clip(warn), 0, step * _FRAMES_A_VIDEO, step):
        plane = frame.luma()
        top, left = (rng.integers(max(side - _LARGEST_SIDE, 0) + 1) for side in plane.shape)
        planes.append(as_float(plane[top : top + _LARGEST_SIDE, left : left + _LARGEST_SIDE].copy()))
    if planes and min(planes[0].shape) < _SMALLEST_SIDE:
        raise VsrError(f"{path} is under {_SMALLEST_SIDE} pixels a side")
    return planes


def read_pictures(
    folder: Path,
    rng: np.random.Generator,
    warn: Warn,
    on_file: Callable[[int, int], None],
    files: list[Path] | None = None,
) -> Pictures:
    """Read files in a seeded order, until there are pictures enough. A file that cannot be used is skipped."""
    files, groups = files or files_under(folder), list[list[Array]]()
    for done, index in enumerate(rng.permutation(len(files)), 1):
        try:
            groups += filter(None, [_read(files[index], rng, warn)])
        except VsrError as error:
            warn(f"skipped: {error}")
        on_file(done, len(files))
        if sum(map(len, groups)) >= _MOST_PICTURES:
            break
    if len(groups) == 1:
        groups = [[plane] for plane in reversed(groups[0])]
    if len(groups) < 2:
        raise VsrError(f"{folder} has too little to learn from: give at least two images, or a video")
    held = max(round(_HELD_OUT_SHARE * len(groups)), 1)
    return Pictures(*([plane for group in part for plane in group] for part in (groups[held:], groups[:held])))
