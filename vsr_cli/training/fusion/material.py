"""The material that fusion's training clips are drawn from: pictures to set moving, and real video."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.errors import Warn
from vsr_cli.media.stills import READABLE_SUFFIXES
from vsr_cli.operators.filters import smooth
from vsr_cli.progress import Progress
from vsr_cli.training.fusion.footage import Textures, draw_clip
from vsr_cli.training.fusion.video import draw_video, read_videos
from vsr_cli.training.pictures import list_files, read_pictures

_PHOTOGRAPHS = ("astronaut", "brick", "camera", "chelsea", "coffee", "coins", "grass", "gravel", "rocket", "text")
_REAL_SHARE = 0.75
_REAL_SHARE_IN_COLOUR = 0.95
_SOFT_SHARE = 0.12
_FIRST_HELD_OUT_VIDEO = 2
_HELD_OUT_VIDEO_STEP = 6


def _add_chroma(rng: np.random.Generator, luma: Array) -> Array:
    """Return grey frames with two invented chroma planes added.

    Hue follows brightness in some smooth way, so that the two share edges as they do in a painted scene.
    """
    frequency = rng.normal(0, 0.015, (2, 1, 1))
    phase = rng.uniform(0, 2 * np.pi, (2, 1, 1))
    saturation = rng.uniform(5, 40)
    chroma = 128 + saturation * np.sin(frequency * luma + phase)
    return as_float(np.concatenate([luma, chroma], axis=1))


@dataclass(frozen=True)
class Material:
    """The pictures and videos that clips are drawn from."""

    textures: Textures
    videos: Sequence[AnyArray]

    def draw_frames(self, rng: np.random.Generator, side: int, count: int, scale: int, in_colour: bool) -> Array:
        """Return the true frames of a random clip, shaped (count, planes, side, side).

        Real video may give fewer frames. Some clips are made soft, as some scenes are by nature, so that the network
        learns to leave them so.
        """
        frames = self._draw_sharp_frames(rng, side, count, scale, in_colour)
        if rng.random() >= _SOFT_SHARE:
            return frames
        sigma = rng.uniform(0.35, 1.2) * scale
        softened = []
        for frame in frames:
            softened.append([smooth(plane, sigma) for plane in frame])
        return as_float(softened)

    def _draw_sharp_frames(self, rng: np.random.Generator, side: int, count: int, scale: int, in_colour: bool) -> Array:
        """Return frames cut from a real video, or generated from the textures."""
        real_share = _REAL_SHARE_IN_COLOUR if in_colour else _REAL_SHARE
        if self.videos and rng.random() < real_share:
            return draw_video(rng, self.videos, side, count, plane_count=3 if in_colour else 1)
        luma = draw_clip(rng, self.textures, side, count, scale)[:, None]
        return _add_chroma(rng, luma) if in_colour else luma


def _load_photographs() -> list[Array]:
    """Return the sample photographs that come with scikit-image, in grey."""
    from skimage import data  # of the extra `train`, which the rest of this module does not need

    photographs = []
    for name in _PHOTOGRAPHS:
        photograph = getattr(data, name)()
        photographs.append(as_float(np.atleast_3d(photograph).mean(axis=2)))
    return photographs


def load_material(folder: Path | None, seed: int, progress: Progress, warn: Warn) -> tuple[Material, Material]:
    """Read the user's folder, if there is one. Return the material to train on, and the material held out."""
    rng = np.random.default_rng(seed)
    files = list_files(folder) if folder else []
    photographs = _load_photographs()
    videos = read_videos(files)
    other_files = [file for file in files if file not in videos]
    images = [file for file in other_files if file.suffix.lower() in READABLE_SUFFIXES]
    if folder and (not videos or len(images) > 1):
        pictures = read_pictures(folder, rng, warn, lambda done, total: progress("loading", done, total), other_files)
        training_textures = Textures.from_photographs(photographs + pictures.training, rng)
        held_out_textures = Textures.from_photographs(pictures.held_out, rng)
    else:
        training_textures = Textures.from_photographs(photographs, rng)
        held_out_textures = training_textures

    held_out_files = list(videos)[_FIRST_HELD_OUT_VIDEO::_HELD_OUT_VIDEO_STEP]
    training_videos = [frames for file, frames in videos.items() if file not in held_out_files]
    held_out_videos = [videos[file] for file in held_out_files]
    return Material(training_textures, training_videos), Material(held_out_textures, held_out_videos)
