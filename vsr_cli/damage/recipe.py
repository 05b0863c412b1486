"""The order in which damage is done."""

from dataclasses import dataclass

import av
from numpy.random import Generator

from vsr_cli.arrays import Array, as_float, get_plane_shape
from vsr_cli.damage.camera import Optics
from vsr_cli.damage.coding import Codec
from vsr_cli.damage.fields import fill_fields, take_fields, weave_fields
from vsr_cli.damage.generation import MACROBLOCK
from vsr_cli.damage.planar import pack_frames, pad_clip, read_planes, unpack_frames
from vsr_cli.damage.step import NEUTRAL, Step, apply_steps
from vsr_cli.damage.worn import Worn


@dataclass(frozen=True)
class Repost:
    """What was done to a capture after it was deinterlaced."""

    steps: tuple[Step, ...]
    codec: Codec | None


@dataclass(frozen=True)
class Recipe:
    """The whole history of a video, with every strength fixed. The attributes are in the order of that history."""

    optics: Optics
    picture_steps: tuple[Step, ...] = ()
    """The damage to whole frames."""
    first_row: int | None = None
    """The first row of the earlier field: 0 for top field first, 1 for bottom field first, None for no fields."""
    signal_steps: tuple[Step, ...] = ()
    """The damage to each field, or to each frame if there are no fields."""
    codec: Codec | None = None
    repost: Repost | None = None
    is_grey: bool = False
    """Whether the result has no colour. The caller should then compare it with grey truth."""

    @property
    def is_interlaced(self) -> bool:
        """Whether the last copy still has its fields."""
        return self.first_row is not None and self.repost is None

    def apply(self, truth: Array, scale: int, rng: Generator, deinterlace: bool = True) -> Worn:
        """Reduce a clip by `scale` and damage it, giving one frame for each frame of the truth.

        If the recipe `is_interlaced` and `deinterlace` is False, the result is the woven frames instead: half as
        many, rounded up. The truth is not changed.
        """
        _check_shape(truth.shape, scale)
        clip = self.optics.reduce(as_float(truth), scale)
        rows, columns = get_plane_shape(clip)
        if self.is_grey:
            clip[:, 1:] = NEUTRAL
        frames = self._capture(pad_clip(clip, MACROBLOCK), rng)
        real_rows: list[int | None] = [None] * len(frames)
        if self.first_row is not None and (deinterlace or self.repost):
            frames = fill_fields(frames, self.first_row)[: len(truth)]
            real_rows = [(self.first_row + index) % 2 for index in range(len(frames))]
        if self.repost:
            clip = apply_steps(self.repost.steps, unpack_frames(frames), rng)
            frames = _store(clip, self.repost.codec)
            real_rows = [None] * len(frames)
        luma, chroma = read_planes(frames)
        if self.is_grey:
            chroma[:] = NEUTRAL
        luma = as_float(luma[..., :rows, :columns])
        chroma = as_float(chroma[..., : rows // 2, : columns // 2])
        return Worn(luma, chroma, tuple(real_rows))

    def _capture(self, clip: Array, rng: Generator) -> list[av.VideoFrame]:
        clip = apply_steps(self.picture_steps, clip, rng)
        if self.first_row is None:
            return _store(apply_steps(self.signal_steps, clip, rng), self.codec)
        fields = apply_steps(self.signal_steps, take_fields(clip, self.first_row), rng)
        return _store(weave_fields(fields, self.first_row), self.codec, is_woven=True)


def _store(clip: Array, codec: Codec | None, is_woven: bool = False) -> list[av.VideoFrame]:
    frames = pack_frames(clip, is_woven)
    return codec.transcode(frames, is_woven) if codec else frames


def _check_shape(shape: tuple[int, ...], scale: int) -> None:
    if len(shape) != 4 or shape[1] != 3 or 0 in shape:
        raise ValueError(f"the truth must be shaped (frames, 3, rows, columns), not {shape}")
    if scale < 1 or shape[2] % (2 * scale) or shape[3] % (2 * scale):
        raise ValueError(f"{shape[3]}x{shape[2]} cannot be reduced by {scale} to even sides")
