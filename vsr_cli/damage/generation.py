"""An earlier copy of a video: resized, coded, and brought back to its size."""

from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image

from vsr_cli.arrays import Array, Shape, as_float, get_plane_shape
from vsr_cli.damage.coding import Codec
from vsr_cli.damage.planar import pack_frames, pad_clip, unpack_frames

Kernel = Literal["area", "bilinear", "bicubic", "lanczos"]

MACROBLOCK = 16
REDUCING_FILTERS = {
    "bilinear": Image.Resampling.BILINEAR,
    "bicubic": Image.Resampling.BICUBIC,
    "lanczos": Image.Resampling.LANCZOS,
}
ENLARGING_FILTERS = {
    "area": cv2.INTER_LINEAR,  # as in FFmpeg
    "bilinear": cv2.INTER_LINEAR,
    "bicubic": cv2.INTER_CUBIC,
    "lanczos": cv2.INTER_LANCZOS4,
}


@dataclass(frozen=True)
class Generation:
    """A copy that was smaller by the given factors. Its blocks lie on a grid of their own."""

    codec: Codec | None
    factor_x: float = 1.0
    factor_y: float = 1.0
    reducing: Kernel = "bicubic"
    enlarging: Kernel = "bicubic"
    grid_offset: tuple[int, int] = (0, 0)
    """How many rows and columns of the first blocks lie outside the picture."""

    def apply(self, clip: Array, rng: Generator) -> Array:
        rows, columns = get_plane_shape(clip)
        small_shape = (round(rows / self.factor_y), round(columns / self.factor_x))
        small = _resize(clip, small_shape, self.reducing)
        if self.codec:
            small = self._transcode(small, self.codec)
        return _resize(small, (rows, columns), self.enlarging)

    def _transcode(self, clip: Array, codec: Codec) -> Array:
        rows, columns = get_plane_shape(clip)
        top, left = self.grid_offset
        frames = codec.transcode(pack_frames(pad_clip(clip, MACROBLOCK, top, left)))
        decoded = as_float(unpack_frames(frames)[..., top : top + rows, left : left + columns])
        decoded[:, 0] += np.mean(clip[:, 0] - decoded[:, 0])  # the rounding of old codecs moves the level
        return decoded


def _resize(clip: Array, shape: Shape, kernel: Kernel) -> Array:
    """Resize every plane about its centre. Pillow reduces, because OpenCV does not widen its kernels to do so."""
    if shape == get_plane_shape(clip):
        return clip
    size = (shape[1], shape[0])
    is_enlarging = shape[0] > clip.shape[-2] or shape[1] > clip.shape[-1]
    resized = np.empty((*clip.shape[:2], *shape), np.float32)
    for index in np.ndindex(clip.shape[:2]):
        if is_enlarging:
            resized[index] = cv2.resize(clip[index], size, interpolation=ENLARGING_FILTERS[kernel])
        elif kernel == "area":
            resized[index] = cv2.resize(clip[index], size, interpolation=cv2.INTER_AREA)
        else:
            resized[index] = np.asarray(Image.fromarray(clip[index]).resize(size, REDUCING_FILTERS[kernel]))
    return resized
