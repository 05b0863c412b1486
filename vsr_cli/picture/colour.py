"""Between stored samples and the float planes that methods see.

Float planes are luma, two chroma planes unless grey, then alpha. They keep the source's range and matrix, on 0-255
with chroma centred on 128. RGB becomes full-range BT.601, which float arithmetic undoes exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.errors import VsrError
from vsr_cli.operators.separable import LANCZOS, Grid, Kernel, resampling
from vsr_cli.picture.format import MATRIX_BT601, Format

_BAND_ROWS, _CACHED_PIXELS = 32, 250_000
_RED_AND_BLUE_WEIGHTS = {
    1: (0.2126, 0.0722),
    4: (0.30, 0.11),
    5: (0.299, 0.114),
    6: (0.299, 0.114),
    7: (0.212, 0.087),
    9: (0.2627, 0.0593),
    10: (0.2627, 0.0593),
}


@dataclass(frozen=True)
class Plane:
    values: Array
    grid: Grid

    def on(self, grid: Grid, kernel: Kernel = LANCZOS) -> Array:
        return self.values if grid == self.grid else resampling(self.grid, grid, kernel).forward(self.values)


def _coding(picture_format: Format) -> tuple[int, bool]:
    """Return the matrix and range of a format's float planes."""
    if picture_format.layout.model == "rgb":
        return MATRIX_BT601, True
    matrix = picture_format.matrix if picture_format.layout.model == "yuv" else MATRIX_BT601
    return matrix, picture_format.colour.full_range


def is_convertible(matrix: int) -> bool:
    return matrix in _RED_AND_BLUE_WEIGHTS


def _from_rgb(matrix: int, full_range: bool) -> AnyArray:
    """Return the 4x4 affine map from RGB on 0-255 to float planes."""
    if matrix not in _RED_AND_BLUE_WEIGHTS:
        raise VsrError(f"colour matrix {matrix} cannot be converted: write a YUV video, without a report")
    red, blue = _RED_AND_BLUE_WEIGHTS[matrix]
    luma = np.array([red, 1 - red - blue, blue])
    affine = np.eye(4)
    affine[:3, :3] = luma, ([0, 0, 1] - luma) / (2 - 2 * blue), ([1, 0, 0] - luma) / (2 - 2 * red)
    if not full_range:
        affine[:3] *= np.array([[219], [224], [224]]) / 255
    affine[:3, 3] = 0 if full_range else 16, 128, 128
    return affine


def _mix(affine: AnyArray, planes: Sequence[Array]) -> list[Array]:
    return [a * planes[0] + b * planes[1] + c * planes[2] + offset for a, b, c, offset in as_float(affine[:3])]


def from_rgb_in_place(planes: Array, picture_format: Format) -> None:
    """Turn RGB on 0-255 into a format's float planes, a band at a time, as a model's result may be vast."""
    affine = _from_rgb(*_coding(picture_format))
    for top in range(0, planes.shape[1], _BAND_ROWS):
        planes[:, top : top + _BAND_ROWS] = _mix(affine, list(planes[:, top : top + _BAND_ROWS]))


def luma_range(picture_format: Format) -> tuple[int, int]:
    """Return black and white in a format's float luma."""
    return (0, 255) if _coding(picture_format)[1] else (16, 235)


def _levels(picture_format: Format, index: int) -> tuple[float, float]:
    """Return the gain and offset that take one plane's stored samples to 0-255."""
    layout = picture_format.layout
    if index < layout.colour_planes and not _coding(picture_format)[1]:
        return 1 / (1 << layout.bits - 8), 0
    gain = 255 / layout.peak
    is_chroma = layout.model == "yuv" and index in (1, 2)
    return gain, 128 - gain * (1 << layout.bits - 1) if is_chroma else 0


def _scaled(samples: Sequence[AnyArray], picture_format: Format, index: int) -> Array:
    (gain, offset), values = _levels(picture_format, index), samples[index].astype(np.float32, "C")
    return values if (gain, offset) == (1, 0) else values * np.float32(gain) + np.float32(offset)


def float_plane(samples: Sequence[AnyArray], picture_format: Format, index: int) -> Plane:
    """Return one of a picture's float planes."""
    if picture_format.layout.model != "rgb" or index > 2:
        return Plane(_scaled(samples, picture_format, index), picture_format.grids[index])
    rgb = [_scaled(samples, picture_format, channel) for channel in range(3)]
    return Plane(_mix(_from_rgb(*_coding(picture_format))[index : index + 1], rgb)[0], picture_format.grids[index])


def to_float(samples: Sequence[AnyArray], picture_format: Format) -> list[Plane]:
    """Return a picture's float planes."""
    planes = [_scaled(samples, picture_format, index) for index in range(len(samples))]
    if picture_format.layout.model == "rgb":
        planes[:3] = _mix(_from_rgb(*_coding(picture_format)), planes)
    return [Plane(values, grid) for values, grid in zip(planes, picture_format.grids, strict=True)]


def convert(planes: Sequence[Plane], source: Format, target: Format, kernel: Kernel = LANCZOS) -> list[Array]:
    """Return the planes in the target's size, model and range, on 0-255 and not yet rounded."""
    grids, count = target.grids, target.layout.colour_planes
    colour = list(planes[: source.layout.colour_planes])
    if len(colour) < 3:
        colour += [Plane(np.full((grids[0][0].count, grids[0][1].count), 128, np.float32), grids[0])] * 2
    if target.layout.model == "rgb" or _coding(source) != _coding(target):
        affine = np.linalg.inv(_from_rgb(*_coding(source)))
        if target.layout.model != "rgb":
            affine = _from_rgb(*_coding(target)) @ affine
        colour = [Plane(mixed, grids[0]) for mixed in _mix(affine, [plane.on(grids[0], kernel) for plane in colour])]
    converted = [plane.on(grid, kernel) for plane, grid in zip(colour[:count], grids, strict=False)]
    if target.layout.alpha:
        converted.append(planes[-1].on(grids[-1], kernel) if source.layout.alpha else np.full_like(converted[0], 255))
    return converted


def to_samples(planes: Sequence[Array], picture_format: Format) -> tuple[AnyArray, ...]:
    """Round the result of `convert` to the format's depth."""
    layout, samples = picture_format.layout, []
    for index, values in enumerate(planes):
        gain, offset = _levels(picture_format, index)
        samples.append(out := np.empty(values.shape, np.uint8 if layout.bits == 8 else np.uint16))
        band = max(_CACHED_PIXELS // values.shape[1], 1)
        for top in range(0, len(values), band):
            own = values[top : top + band]
            stored = (own if gain == 1 else own * np.float32(1 / gain)) + np.float32(0.5 - offset / gain)
            out[top : top + band] = stored.clip(0, layout.peak, out=stored)
    return tuple(samples)


def luma(samples: Sequence[AnyArray], picture_format: Format) -> Array:
    """Return the first of a picture's float planes."""
    return float_plane(samples, picture_format, 0).values
