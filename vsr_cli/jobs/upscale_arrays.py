"""The main job, on arrays."""

import os
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vsr_cli.errors import OptionError
from vsr_cli.options.keywords import ArrayKeywords, expand_keywords
from vsr_cli.options.options import Options
from vsr_cli.picture.format import Format, Layout
from vsr_cli.picture.frame import DEFAULT_RATE, Clip, Frame
from vsr_cli.pipeline.plan import Plan
from vsr_cli.pipeline.process import process
from vsr_cli.pipeline.restoring import decide_for_clip
from vsr_cli.upscaling.sizing import resolve_size
from vsr_cli.upscaling.upscalers.base import Upscaler
from vsr_cli.upscaling.upscalers.choose import choose_upscaler

_FLOAT_TO_16_BITS = 257


@expand_keywords(ArrayKeywords)
def upscale(frames: ArrayLike, scale: float | None = None, **keywords: Unpack[ArrayKeywords]) -> NDArray[Any]:
    """Enlarge grey frames shaped (T, H, W), or RGB or RGBA frames shaped (T, H, W, C).

    Samples are uint8, uint16, or floats on 0-255, and the result has the same type. The scale is 2, or the model's.
    """
    options = Options.parse({"scale": scale, **keywords})
    upscaler = choose_upscaler(options)
    array = np.asarray(frames)
    # One colour image would otherwise pass for many grey frames, three pixels wide.
    is_one_image = array.shape[2:] in ((3,), (4,))
    if not array.ndim or not array.size or not _is_frame(array[0]) or is_one_image:
        raise OptionError(
            f"frames have shape {array.shape}: give (T, H, W), or (T, H, W, C) with 1, 3 or 4 channels."
            " For one image, pass image[None]"
        )
    enlarged = _enlarge_arrays(iter(array), options, upscaler, len(array))
    first = next(enlarged)
    return np.fromiter(chain([first], enlarged), (first.dtype, first.shape), len(array))


@expand_keywords(ArrayKeywords)
def upscale_frames(
    frames: Iterable[ArrayLike], scale: float | None = None, **keywords: Unpack[ArrayKeywords]
) -> Iterator[NDArray[Any]]:
    """Enlarge frames as they come, in memory that does not grow with their number. The pixels are `upscale`'s.

    Each is grey, shaped (H, W), or RGB or RGBA, shaped (H, W, C). All have the first one's shape and type.
    """
    options = Options.parse({"scale": scale, **keywords})
    upscaler = choose_upscaler(options)
    if isinstance(frames, str | os.PathLike):
        raise OptionError("frames must be arrays: for a file, use upscale_file")
    return _enlarge_arrays(map(np.asarray, frames), options, upscaler, None)


def _is_frame(array: NDArray[Any]) -> bool:
    """Say whether an array has the shape of one frame."""
    return array.ndim > 1 and array.shape[2:] in ((), (1,), (3,), (4,)) and array.size > 0


def _copy_planes(array: NDArray[Any], first: NDArray[Any]) -> tuple[NDArray[Any], ...]:
    """Copy a frame's channels into integer planes. A decoding loop may fill the same array again."""
    if (array.shape, array.dtype) != (first.shape, first.dtype):
        raise OptionError(f"a frame is {array.shape} {array.dtype}, but the first was {first.shape} {first.dtype}")
    if array.dtype not in (np.uint8, np.uint16):
        if array.dtype.kind != "f" or not np.isfinite(array).all():
            raise OptionError(f"frames of {array.dtype} cannot be used: give uint8, uint16, or finite floats on 0-255")
        array = np.rint(np.clip(array.astype(np.float32), 0, 255) * _FLOAT_TO_16_BITS).astype(np.uint16)
    return tuple(np.moveaxis(np.atleast_3d(array), 2, 0).copy())


def _describe_array(array: NDArray[Any]) -> Format:
    """Return the format of a frame that is given as an array."""
    if not _is_frame(array):
        raise OptionError(f"a frame has shape {array.shape}: give (H, W), or (H, W, C) with 1, 3 or 4 channels")
    height, width, channels = np.atleast_3d(array).shape
    bits = 8 if array.dtype == np.uint8 else 16
    return Format(width, height, Layout("gray" if channels == 1 else "rgb", bits, alpha=channels == 4))


def _enlarge_arrays(
    arrays: Iterator[NDArray[Any]], options: Options, upscaler: Upscaler, length: int | None
) -> Iterator[NDArray[Any]]:
    """Yield each array enlarged, with the first one's type and channels."""
    first = next(arrays, None)
    if first is None:
        return
    source = _describe_array(first)
    period = 1 / DEFAULT_RATE
    frames = (
        Frame(_copy_planes(array, first), source, number * period, period)
        for number, array in enumerate(chain([first], arrays))
    )
    sizing = resolve_size(options.size, "each frame", source, model_scale=upscaler.scale, even=False)
    clip, restoring = decide_for_clip(Clip(source, frames, DEFAULT_RATE, length), options)
    for frame in process(clip, Plan(options, upscaler, sizing).with_restoring(restoring)):
        samples = np.dstack(frame.planes) if first.ndim == 3 else frame.planes[0]
        yield (samples / _FLOAT_TO_16_BITS).astype(first.dtype) if first.dtype.kind == "f" else samples
