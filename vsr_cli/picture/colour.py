"""Convert between stored samples and the float planes that methods see.

Float planes are luma, two chroma planes unless grey, then alpha. They keep the source's range and matrix, on 0-255
with chroma centred on 128. RGB becomes full-range BT.601, which float arithmetic undoes exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.errors import VsrError
from vsr_cli.operators.separable import LANCZOS, Grid, Kernel, make_resampling
from vsr_cli.picture.format import MATRIX_BT601, Format

STUDIO_BLACK = 16
STUDIO_WHITE = 235
_STUDIO_LUMA_SPAN = STUDIO_WHITE - STUDIO_BLACK
_STUDIO_CHROMA_SPAN = 224
_NEUTRAL_CHROMA = 128
_OPAQUE = 255

_MIXING_BAND_ROWS = 32
_ROUNDING_BAND_PIXELS = 250_000  # so many fit in the processor's cache
_RED_AND_BLUE_WEIGHTS = {
    1: (0.2126, 0.0722),  # BT.709
    4: (0.30, 0.11),  # FCC
    5: (0.299, 0.114),  # BT.601, 625 lines
    6: (0.299, 0.114),  # BT.601, 525 lines
    7: (0.212, 0.087),  # SMPTE 240M
    9: (0.2627, 0.0593),  # BT.2020
    10: (0.2627, 0.0593),  # BT.2020, constant luminance
}


@dataclass(frozen=True)
class Plane:
    """One float plane of a picture, and the grid that says where its samples lie."""

    values: Array
    grid: Grid

    def resample(self, grid: Grid, kernel: Kernel = LANCZOS) -> Array:
        """Return the values resampled onto another grid. On the plane's own grid, they are not copied."""
        if grid == self.grid:
            return self.values
        return make_resampling(self.grid, grid, kernel).forward(self.values)

    def refine_grid(self, scale: int) -> Grid:
        """Return the grid that this plane has once it is enlarged `scale` times."""
        rows, columns = self.grid
        return rows.refine(scale), columns.refine(scale)


class _Coding(NamedTuple):
    """The colour matrix and the range of float planes."""

    matrix: int
    full_range: bool


def _get_coding(picture_format: Format) -> _Coding:
    """Return the matrix and range of a format's float planes."""
    if picture_format.layout.model == "rgb":
        return _Coding(MATRIX_BT601, full_range=True)
    if picture_format.layout.model == "gray":
        return _Coding(MATRIX_BT601, picture_format.colour.full_range)
    return _Coding(picture_format.matrix, picture_format.colour.full_range)


def is_convertible(matrix: int) -> bool:
    """Say whether YUV with this colour matrix can be converted to and from RGB."""
    return matrix in _RED_AND_BLUE_WEIGHTS


def _build_rgb_to_yuv(picture_format: Format) -> AnyArray:
    """Return the 4x4 affine map from RGB on 0-255 to a format's float planes."""
    matrix, full_range = _get_coding(picture_format)
    if not is_convertible(matrix):
        raise VsrError(f"colour matrix {matrix} cannot be converted: write a YUV video, without a report")
    red, blue = _RED_AND_BLUE_WEIGHTS[matrix]
    luma_weights = np.array([red, 1 - red - blue, blue])
    affine = np.eye(4)
    affine[0, :3] = luma_weights
    affine[1, :3] = ([0, 0, 1] - luma_weights) / (2 - 2 * blue)
    affine[2, :3] = ([1, 0, 0] - luma_weights) / (2 - 2 * red)
    if not full_range:
        affine[:3] *= np.array([[_STUDIO_LUMA_SPAN], [_STUDIO_CHROMA_SPAN], [_STUDIO_CHROMA_SPAN]]) / 255
        affine[0, 3] = STUDIO_BLACK
    affine[1:3, 3] = _NEUTRAL_CHROMA
    return affine


def _mix_planes(affine: AnyArray, planes: Sequence[Array]) -> list[Array]:
    """Apply an affine colour map to three planes. Each of its rows, up to the third, gives one new plane."""
    return [a * planes[0] + b * planes[1] + c * planes[2] + offset for a, b, c, offset in as_float(affine[:3])]


def from_rgb_in_place(planes: Array, picture_format: Format) -> None:
    """Convert RGB on 0-255 to a format's float planes, in place.

    It works on a band of rows at a time, because a model's result may be vast.
    """
    affine = _build_rgb_to_yuv(picture_format)
    for top in range(0, planes.shape[1], _MIXING_BAND_ROWS):
        band = planes[:, top : top + _MIXING_BAND_ROWS]
        band[:] = _mix_planes(affine, list(band))


def get_luma_range(picture_format: Format) -> tuple[int, int]:
    """Return the values of black and of white in a format's float luma."""
    if _get_coding(picture_format).full_range:
        return 0, 255
    return STUDIO_BLACK, STUDIO_WHITE


def _get_gain_and_offset(picture_format: Format, index: int) -> tuple[float, float]:
    """Return the gain and offset that take one plane's stored samples to 0-255."""
    layout = picture_format.layout
    is_alpha = index >= layout.colour_planes
    if not is_alpha and not _get_coding(picture_format).full_range:
        return 1 / (1 << (layout.bits - 8)), 0
    gain = 255 / layout.peak
    is_chroma = layout.model == "yuv" and index in (1, 2)
    if not is_chroma:
        return gain, 0
    stored_neutral = 1 << (layout.bits - 1)
    return gain, _NEUTRAL_CHROMA - gain * stored_neutral


def _scale_samples(samples: Sequence[AnyArray], picture_format: Format, index: int) -> Array:
    """Return one stored plane as float32 on 0-255."""
    gain, offset = _get_gain_and_offset(picture_format, index)
    values = samples[index].astype(np.float32, "C")
    if gain == 1 and offset == 0:
        return values
    return values * np.float32(gain) + np.float32(offset)


def convert_to_float_plane(samples: Sequence[AnyArray], picture_format: Format, index: int) -> Plane:
    """Convert a picture's stored samples to one of its float planes."""
    grid = picture_format.grids[index]
    if picture_format.layout.model != "rgb" or index >= picture_format.layout.colour_planes:
        return Plane(_scale_samples(samples, picture_format, index), grid)
    rgb = [_scale_samples(samples, picture_format, channel) for channel in range(3)]
    affine_row = _build_rgb_to_yuv(picture_format)[index : index + 1]
    return Plane(_mix_planes(affine_row, rgb)[0], grid)


def to_float(samples: Sequence[AnyArray], picture_format: Format) -> list[Plane]:
    """Convert a picture's stored samples to all of its float planes."""
    planes = [_scale_samples(samples, picture_format, index) for index in range(len(samples))]
    if picture_format.layout.model == "rgb":
        planes[:3] = _mix_planes(_build_rgb_to_yuv(picture_format), planes)
    return [Plane(values, grid) for values, grid in zip(planes, picture_format.grids, strict=True)]


def _make_neutral_chroma(grid: Grid) -> Plane:
    """Return a chroma plane without colour."""
    rows, columns = grid
    return Plane(np.full((rows.count, columns.count), _NEUTRAL_CHROMA, np.float32), grid)


def _convert_colour(planes: Sequence[Plane], source: Format, target: Format, kernel: Kernel) -> list[Plane]:
    """Convert three float planes to the target's RGB, or to its matrix and range, all on its luma grid."""
    affine = np.linalg.inv(_build_rgb_to_yuv(source))
    if target.layout.model != "rgb":
        affine = _build_rgb_to_yuv(target) @ affine
    grid = target.grids[0]
    resampled = [plane.resample(grid, kernel) for plane in planes]
    return [Plane(values, grid) for values in _mix_planes(affine, resampled)]


def convert(planes: Sequence[Plane], source: Format, target: Format, kernel: Kernel = LANCZOS) -> list[Array]:
    """Convert float planes to the target's size, colour model and range, on 0-255 and not yet rounded."""
    grids = target.grids
    colour = list(planes[: source.layout.colour_planes])
    if len(colour) < 3:  # grey
        colour += [_make_neutral_chroma(grids[0])] * 2
    if target.layout.model == "rgb" or _get_coding(source) != _get_coding(target):
        colour = _convert_colour(colour, source, target, kernel)
    converted = [colour[index].resample(grids[index], kernel) for index in range(target.layout.colour_planes)]
    if target.layout.alpha and source.layout.alpha:
        converted.append(planes[-1].resample(grids[-1], kernel))
    elif target.layout.alpha:
        converted.append(np.full_like(converted[0], _OPAQUE))
    return converted


def _round_plane(values: Array, picture_format: Format, index: int) -> AnyArray:
    """Round one plane on 0-255 to stored samples, a band of rows at a time."""
    layout = picture_format.layout
    gain, offset = _get_gain_and_offset(picture_format, index)
    samples = np.empty(values.shape, np.uint8 if layout.bits == 8 else np.uint16)
    band_rows = max(_ROUNDING_BAND_PIXELS // values.shape[1], 1)
    for top in range(0, len(values), band_rows):
        band = values[top : top + band_rows]
        if gain != 1:
            band = band * np.float32(1 / gain)
        band = band + np.float32(0.5 - offset / gain)  # a new array, so clipping leaves `values` alone
        samples[top : top + band_rows] = band.clip(0, layout.peak, out=band)
    return samples


def to_samples(planes: Sequence[Array], picture_format: Format) -> tuple[AnyArray, ...]:
    """Round the result of `convert` to integer samples of the format's depth."""
    return tuple(_round_plane(values, picture_format, index) for index, values in enumerate(planes))


def convert_to_luma(samples: Sequence[AnyArray], picture_format: Format) -> Array:
    """Convert a picture's stored samples to its float luma."""
    return convert_to_float_plane(samples, picture_format, 0).values
