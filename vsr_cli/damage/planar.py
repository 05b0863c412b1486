"""Conversions between clips and the 8-bit 4:2:0 frames that FFmpeg works on."""

from fractions import Fraction

import av
import cv2
import numpy as np

from vsr_cli.arrays import Array, as_bytes, as_float
from vsr_cli.damage.filters import filter_rows

TIME_BASE = Fraction(1, 25)
LEFT_SITED_TAPS = np.array([0.25, 0.5, 0.25])


def pad_clip(clip: Array, multiple: int, top: int = 0, left: int = 0) -> Array:
    """Add the given margins, and then as much below and on the right as makes each side a multiple of `multiple`."""
    bottom = -(clip.shape[-2] + top) % multiple
    right = -(clip.shape[-1] + left) % multiple
    if not any((top, bottom, left, right)):
        return clip
    return np.pad(clip, ((0, 0), (0, 0), (top, bottom), (left, right)), mode="edge")


def subsample_chroma(chroma: Array, is_woven: bool) -> Array:
    """Reduce colour to 4:2:0, sited on the left. Woven frames keep their fields apart, as in MPEG-2."""
    narrow = filter_rows(chroma, LEFT_SITED_TAPS)[..., ::2]
    if not is_woven:
        return (narrow[..., ::2, :] + narrow[..., 1::2, :]) / 2
    reduced = np.empty_like(narrow[..., ::2, :])
    reduced[..., ::2, :] = 0.75 * narrow[..., ::4, :] + 0.25 * narrow[..., 2::4, :]
    reduced[..., 1::2, :] = 0.25 * narrow[..., 1::4, :] + 0.75 * narrow[..., 3::4, :]
    return reduced


def pack_frames(clip: Array, is_woven: bool = False) -> list[av.VideoFrame]:
    """Round a clip to 4:2:0 frames. Its sides must be multiples of 4."""
    lumas = as_bytes(clip[:, 0])
    chromas = as_bytes(subsample_chroma(clip[:, 1:], is_woven))
    frames = []
    for luma, chroma in zip(lumas, chromas, strict=True):
        stacked = np.concatenate([luma, chroma.reshape(-1, luma.shape[1])])
        frames.append(av.VideoFrame.from_ndarray(stacked, format="yuv420p"))
    return number_frames(frames)


def number_frames(frames: list[av.VideoFrame]) -> list[av.VideoFrame]:
    """Give the frames consecutive times, and return them."""
    for index, frame in enumerate(frames):
        frame.time_base = TIME_BASE
        frame.pts = index
    return frames


def read_planes(frames: list[av.VideoFrame]) -> tuple[Array, Array]:
    """Return the luma and the 4:2:0 chroma of the frames."""
    rows = frames[0].height
    stacked = np.stack([frame.to_ndarray() for frame in frames])
    chroma = stacked[:, rows:].reshape(len(frames), 2, rows // 2, -1)
    return as_float(stacked[:, :rows]), as_float(chroma)


def unpack_frames(frames: list[av.VideoFrame]) -> Array:
    """Return progressive frames as a clip, with their colour interpolated."""
    luma, chroma = read_planes(frames)
    count, rows, columns = luma.shape
    clip = np.empty((count, 3, rows, columns), np.float32)
    clip[:, 0] = luma
    colour = clip[:, 1:]
    for index in np.ndindex(count, 2):
        colour[index][:, ::2] = cv2.resize(chroma[index], (columns // 2, rows), interpolation=cv2.INTER_CUBIC)
    colour[..., 1:-1:2] = (colour[..., :-2:2] + colour[..., 2::2]) / 2
    colour[..., -1] = colour[..., -2]
    return clip
