"""The main job, on arrays."""

import os
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vsr_cli.errors import OptionError
from vsr_cli.options import MethodOptions, SizeOptions, StrPath
from vsr_cli.picture.format import Format, Layout
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.upscaling.sizing import resolve_size
from vsr_cli.upscaling.upscale import upscale as upscale_clip

_FLOAT_TO_16_BITS = 257


def upscale(
    frames: ArrayLike,
    scale: float | None = None,
    *,
    method: str = "auto",
    model: StrPath | None = None,
    device: str = "auto",
    preset: str = "balanced",
    settings: Mapping[str, object] | None = None,
    blur: str = "auto",
    noise: str | float = "auto",
    chroma: str = "auto",
    strength: float = 1,
) -> NDArray[Any]:
    """Enlarge grey frames shaped (T, H, W), or RGB or RGBA frames shaped (T, H, W, C).

    Samples are uint8, uint16, or floats on 0-255, and the result has the same type. The scale is 2, or the model's.
    """
    options, given = MethodOptions.parse(locals()), np.asarray(frames)
    # One colour image would otherwise pass for many grey frames, three pixels wide.
    if not given.ndim or not given.size or not _is_frame(given[0]) or given.shape[2:] in ((3,), (4,)):
        raise OptionError(
            f"frames have shape {given.shape}: give (T, H, W), or (T, H, W, C) with 1, 3 or 4 channels."
            " For one image, pass image[None]"
        )
    enlarged = _enlarged(iter(given), SizeOptions(scale).for_model(options.factor), options)
    first = next(enlarged)
    return np.fromiter(chain([first], enlarged), (first.dtype, first.shape), len(given))


def upscale_frames(
    frames: Iterable[ArrayLike],
    scale: float | None = None,
    *,
    method: str = "auto",
    model: StrPath | None = None,
    device: str = "auto",
    preset: str = "balanced",
    settings: Mapping[str, object] | None = None,
    blur: str = "auto",
    noise: str | float = "auto",
    chroma: str = "auto",
    strength: float = 1,
) -> Iterator[NDArray[Any]]:
    """Enlarge frames as they come, in memory that does not grow with their number. The pixels are `upscale`'s.

    Each is grey, shaped (H, W), or RGB or RGBA, shaped (H, W, C). All have the first one's shape and type.
    """
    options = MethodOptions.parse(locals())
    if isinstance(frames, str | os.PathLike):
        raise OptionError("frames must be arrays: for a file, use upscale_file")
    return _enlarged(map(np.asarray, frames), SizeOptions(scale).for_model(options.factor), options)


def _is_frame(array: NDArray[Any]) -> bool:
    return array.ndim > 1 and array.shape[2:] in ((), (1,), (3,), (4,)) and array.size > 0


def _planes(array: NDArray[Any], like: NDArray[Any]) -> tuple[NDArray[Any], ...]:
    """Return a copy as integer planes: a decoding loop may fill the same array again."""
    if (array.shape, array.dtype) != (like.shape, like.dtype):
        raise OptionError(f"a frame is {array.shape} {array.dtype}, but the first was {like.shape} {like.dtype}")
    if array.dtype not in (np.uint8, np.uint16):
        if array.dtype.kind != "f" or not np.isfinite(array).all():
            raise OptionError(f"frames of {array.dtype} cannot be used: give uint8, uint16, or finite floats on 0-255")
        array = np.rint(np.clip(array.astype(np.float32), 0, 255) * _FLOAT_TO_16_BITS).astype(np.uint16)
    return tuple(np.moveaxis(np.atleast_3d(array), 2, 0).copy())


def _enlarged(arrays: Iterator[NDArray[Any]], size: SizeOptions, options: MethodOptions) -> Iterator[NDArray[Any]]:
    if (first := next(arrays, None)) is None:
        return
    if not _is_frame(first):
        raise OptionError(f"a frame has shape {first.shape}: give (H, W), or (H, W, C) with 1, 3 or 4 channels")
    height, width, channels = np.atleast_3d(first).shape
    layout = Layout("gray" if channels == 1 else "rgb", 8 if first.dtype == np.uint8 else 16, alpha=channels == 4)
    source = Format(width, height, layout)
    clip = Clip(source, (Frame(_planes(array, first), source) for array in chain([first], arrays)))
    for frame in upscale_clip(clip, options, resolve_size(size, "each frame", source, even=False)):
        samples = np.dstack(frame.planes) if first.ndim == 3 else frame.planes[0]
        yield (samples / _FLOAT_TO_16_BITS).astype(first.dtype) if first.dtype.kind == "f" else samples
