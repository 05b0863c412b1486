"""The format of a frame: its size, planes and colour."""

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Literal

from vsr_cli.operators.area import Area
from vsr_cli.operators.separable import Axis, Grid, make_centred_grid
from vsr_cli.picture.orientation import Orientation

# Code points of ITU-T H.273, as FFmpeg uses them.
MATRIX_RGB = 0
MATRIX_BT709 = 1
UNSPECIFIED = 2
MATRIX_BT470BG = 5  # has the weights of BT.601
MATRIX_BT601 = 6
HDR_TRANSFERS = (16, 18)  # PQ and HLG

_MIN_HD_WIDTH = 1280
_MAX_SD_HEIGHT = 576
LARGE_FRAME_PIXELS = 4_000_000

CHROMA_LOCATIONS = {
    "left": (0, 0.5),
    "center": (0.5, 0.5),
    "topleft": (0, 0),
    "top": (0.5, 0),
    "bottomleft": (0, 1),
    "bottom": (0.5, 1),
}
"""Where a chroma sample sits between the first and last of its luma samples: across, down."""


def is_hd(width: int, height: int) -> bool:
    """Say whether a size counts as HD, so that players take an untagged picture for BT.709."""
    return width >= _MIN_HD_WIDTH or height > _MAX_SD_HEIGHT


@dataclass(frozen=True)
class Layout:
    """Which planes a picture has, and their depth: Y, Y U V or R G B, then alpha if it has any.

    `subsampling` is the number of luma pixels to each chroma sample: across, down.
    """

    model: Literal["gray", "yuv", "rgb"]
    bits: int = 8
    subsampling: tuple[int, int] = (1, 1)
    alpha: bool = False

    @property
    def peak(self) -> int:
        """The largest value of a sample."""
        return (1 << self.bits) - 1

    @property
    def colour_planes(self) -> int:
        """The number of planes, not counting alpha."""
        return 1 if self.model == "gray" else 3


@dataclass(frozen=True)
class Colour:
    """A picture's colour tags, which say how sample values become light. The two HDR fields hold x265's notation."""

    matrix: int = UNSPECIFIED
    full_range: bool = True
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    chroma_location: str = "left"
    mastering_display: str | None = None
    content_light: str | None = None
    icc_profile: bytes | None = None


@dataclass(frozen=True)
class Format:
    """The size, planes and colour of a clip's frames.

    `orientation` is how they were turned to be upright, and `chroma_origin` then overrides the siting.
    """

    width: int
    height: int
    layout: Layout
    colour: Colour = field(default_factory=Colour)
    pixel_aspect: Fraction = Fraction(1)
    chroma_origin: tuple[float, float] | None = None
    orientation: Orientation = field(default_factory=Orientation)

    @property
    def size(self) -> str:
        """The size as text, such as 1920x1080."""
        return f"{self.width}x{self.height}"

    @property
    def is_large(self) -> bool:
        """Whether a frame has so many pixels that memory allows work on only one at a time."""
        return self.width * self.height > LARGE_FRAME_PIXELS

    @property
    def matrix(self) -> int:
        """The tagged colour matrix, or the one that players assume at this size."""
        if self.colour.matrix not in (MATRIX_RGB, UNSPECIFIED):
            return self.colour.matrix
        return MATRIX_BT709 if is_hd(self.width, self.height) else MATRIX_BT601

    @property
    def first_chroma(self) -> tuple[float, float]:
        """The position of the first chroma sample, in luma pixels: across, down."""
        if self.chroma_origin is not None:
            return self.chroma_origin
        step_across, step_down = self.layout.subsampling
        share_across, share_down = CHROMA_LOCATIONS[self.colour.chroma_location]
        return share_across * (step_across - 1), share_down * (step_down - 1)

    @property
    def grids(self) -> list[Grid]:
        """For each plane, the grid that says where its samples lie."""
        luma_grid = make_centred_grid((self.height, self.width))
        grids = [luma_grid] * self.layout.colour_planes
        if self.layout.model == "yuv":
            step_across, step_down = self.layout.subsampling
            x, y = self.first_chroma
            chroma_grid = (_make_chroma_axis(self.height, step_down, y), _make_chroma_axis(self.width, step_across, x))
            grids = [luma_grid, chroma_grid, chroma_grid]
        if self.layout.alpha:
            grids.append(luma_grid)
        return grids

    def with_matrix(self, matrix: int) -> "Format":
        """Return the format tagged with another colour matrix."""
        return replace(self, colour=replace(self.colour, matrix=matrix))

    def resize(self, width: int, height: int) -> "Format":
        """Return the format at another size, with the same matrix even if that was only assumed."""
        colour = self.colour
        if self.layout.model == "yuv":
            colour = replace(colour, matrix=self.matrix)
        return replace(self, width=width, height=height, colour=colour)

    def crop(self, area: Area) -> "Format":
        """Return the format of a part of the picture. Its chroma begins with the sample that covers its corner."""
        step_across, step_down = self.layout.subsampling
        offset_across = area.left % step_across
        offset_down = area.top % step_down
        x, y = self.first_chroma
        origin = self.chroma_origin
        if offset_across or offset_down:
            origin = (x - offset_across, y - offset_down)
        return replace(self.resize(area.width, area.height), chroma_origin=origin)

    def turn(self, by: Orientation) -> "Format":
        """Return the format of the picture after it is rotated or flipped."""
        if by == Orientation():
            return self
        turned = self._transpose() if by.transpose else self
        step_across, step_down = turned.layout.subsampling
        x, y = turned.first_chroma
        if by.flip_across:
            x = (turned.width - 1) % step_across - x
        if by.flip_down:
            y = (turned.height - 1) % step_down - y
        return replace(turned, chroma_origin=(x, y), orientation=by)

    def _transpose(self) -> "Format":
        """Return the format with rows and columns swapped."""
        step_across, step_down = self.layout.subsampling
        x, y = self.first_chroma
        return replace(
            self,
            width=self.height,
            height=self.width,
            layout=replace(self.layout, subsampling=(step_down, step_across)),
            pixel_aspect=1 / self.pixel_aspect,
            chroma_origin=(y, x),
        )


def _make_chroma_axis(length: int, step: int, first: float) -> Axis:
    """Return the axis with a chroma sample every `step` of `length` luma pixels, from the position `first` on."""
    count = math.ceil(length / step)
    return Axis(count, (first + 0.5) / length, step / length)
