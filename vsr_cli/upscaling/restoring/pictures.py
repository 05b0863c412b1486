"""Convert frames of any format to the pictures that the restoring networks take, and their results back."""

import numpy as np

from vsr_cli.arrays import NEUTRAL_CHROMA, Array, as_float
from vsr_cli.methods.restoring.picture import SCALE, Picture
from vsr_cli.operators.filters import smooth
from vsr_cli.picture.colour import STUDIO_BLACK, STUDIO_WHITE, Plane, get_luma_range
from vsr_cli.picture.format import Colour, Format, Layout
from vsr_cli.picture.frame import Frame

_LUMA_GAIN = np.float32((STUDIO_WHITE - STUDIO_BLACK) / 255)
_CHROMA_GAIN = np.float32(224 / 255)
_FINE_COLOUR_NOISE = 5.0  # levels; weaker colour detail is taken for noise


def _make_format(width: int, height: int) -> Format:
    """Return a format whose grids are those of a `Picture` of this size, before any padding."""
    return Format(width, height, Layout("yuv", subsampling=(2, 2)), Colour(chroma_location="left"))


def _is_full_range(frame: Frame) -> bool:
    """Say whether a frame's float planes run from 0 to 255."""
    return get_luma_range(frame.format) == (0, 255)


def convert_to_picture(frame: Frame) -> Picture:
    """Return a frame in studio range and 4:2:0, with an odd side padded by one pixel."""
    source = frame.format
    planes = frame.float_planes()
    grid = _make_format(source.width, source.height).grids[1]
    luma = planes[0].values
    chroma = np.full((2, grid[0].count, grid[1].count), NEUTRAL_CHROMA)
    for index, plane in enumerate(planes[1 : source.layout.colour_planes]):
        chroma[index] = plane.resample(grid)
    if _is_full_range(frame):
        luma = luma * _LUMA_GAIN + np.float32(STUDIO_BLACK)
        chroma = (chroma - NEUTRAL_CHROMA) * _CHROMA_GAIN + NEUTRAL_CHROMA
    if source.height % 2 or source.width % 2:
        luma = np.pad(luma, [(0, source.height % 2), (0, source.width % 2)], "edge")
    return Picture(as_float(luma), as_float(chroma), frame.real_rows)


def _add_fine_colour(restored: Plane, original: Plane, source: Format) -> Plane:
    """Give a restored colour plane the strong detail of the original that 4:2:0 could not hold."""
    coarse_grid = _make_format(source.width, source.height).grids[1]
    coarse = Plane(original.resample(coarse_grid), coarse_grid)
    detail = original.values - coarse.resample(original.grid)
    energy = np.square(smooth(np.square(detail), 1.0))
    kept = Plane(as_float(detail * energy / (energy + _FINE_COLOUR_NOISE**4)), original.grid)
    return Plane(restored.values + kept.resample(restored.grid), restored.grid)


def convert_to_planes(restored: Picture, frame: Frame) -> list[Plane]:
    """Return a frame's float planes, with the restored picture in place of its luma and colour."""
    source = frame.format
    large = _make_format(SCALE * source.width, SCALE * source.height)
    luma: Array = restored.luma[: large.height, : large.width]
    chroma: Array = restored.chroma[:, : large.height // 2, : large.width // 2]
    if _is_full_range(frame):
        luma = (luma - np.float32(STUDIO_BLACK)) / _LUMA_GAIN
        chroma = (chroma - NEUTRAL_CHROMA) / _CHROMA_GAIN + NEUTRAL_CHROMA

    planes = [Plane(as_float(luma), large.grids[0])]
    for index in range(1, source.layout.colour_planes):
        plane = Plane(as_float(chroma[index - 1]), large.grids[index])
        if 1 in source.layout.subsampling:
            plane = _add_fine_colour(plane, frame.plane(index), source)
        planes.append(plane)
    if source.layout.alpha:
        planes.append(frame.plane(source.layout.colour_planes))
    return planes
