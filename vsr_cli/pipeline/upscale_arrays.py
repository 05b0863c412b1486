"""The main job, on arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vsr_cli.errors import OptionError
from vsr_cli.media.picture import Layout, Picture, PictureFormat
from vsr_cli.pipeline.enlargement import Enlargement
from vsr_cli.pipeline.recipe import Recipe
from vsr_cli.pipeline.sizing import SizeRequest

_FLOAT_TO_16_BITS = 257


def upscale(
    frames: ArrayLike,
    scale: float = 2,
    *,
    method: str = "auto",
    preset: str = "balanced",
    settings: Mapping[str, object] | None = None,
    blur: str = "auto",
    noise: str | float = "auto",
    chroma: str = "resample",
    strength: float = 1,
) -> NDArray[Any]:
    """Enlarge grey frames shaped (T, H, W), or RGB or RGBA frames shaped (T, H, W, C).

    Samples are uint8, uint16, or floats on 0-255, and the result has the same type.
    """
    recipe = Recipe.from_options(method, preset, settings, blur, noise, chroma, strength)
    given = np.asarray(frames)
    samples = _checked_samples(given)
    _, height, width, channels = samples.shape
    layout = Layout("gray" if channels == 1 else "rgb", 8 * samples.itemsize, alpha=channels == 4)
    source = PictureFormat(width, height, layout)
    sizing = SizeRequest(scale).resolve("each frame", source, even=False)
    target = PictureFormat(sizing.width, sizing.height, layout)
    pictures = (Picture(tuple(np.moveaxis(frame, 2, 0))) for frame in samples)
    result = np.empty((len(samples), sizing.height, sizing.width, channels), given.dtype)
    for frame, (picture, _) in zip(result, Enlargement(source, target, recipe, sizing).run(pictures), strict=True):
        frame[:] = np.dstack(picture.planes) / (_FLOAT_TO_16_BITS if given.dtype.kind == "f" else 1)
    return result if given.ndim == 4 else result[..., 0]


def _checked_samples(given: NDArray[Any]) -> NDArray[Any]:
    """Return integer samples shaped (T, H, W, C)."""
    samples = given[..., None] if given.ndim == 3 else given
    # One colour image would otherwise pass for many grey frames, three pixels wide.
    is_one_image = given.ndim == 3 and given.shape[2] in (3, 4)
    if samples.ndim != 4 or samples.shape[3] not in (1, 3, 4) or not samples.size or is_one_image:
        raise OptionError(
            f"frames have shape {given.shape}: give (T, H, W), or (T, H, W, C) with 1, 3 or 4 channels."
            " For one image, pass image[None]"
        )
    if samples.dtype in (np.uint8, np.uint16):
        return samples
    if samples.dtype.kind != "f" or not np.isfinite(samples).all():
        raise OptionError(f"frames of {samples.dtype} cannot be used: give uint8, uint16, or finite floats on 0-255")
    return np.rint(np.clip(samples.astype(np.float32), 0, 255) * _FLOAT_TO_16_BITS).astype(np.uint16)
