"""What describes a frame: its size, planes and colour."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Literal

from vsr_cli.operators.area import Area
from vsr_cli.operators.separable import Axis, Grid, centred_grid
from vsr_cli.picture.orientation import Orientation

# Code points of ITU-T H.273, as FFmpeg uses them.
MATRIX_RGB, MATRIX_BT709, UNSPECIFIED, MATRIX_BT601 = 0, 1, 2, 6
HDR_TRANSFERS = (16, 18)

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
    """Say whether players take an untagged picture of this size for BT.709."""
    return width >= 1280 or height > 576


@dataclass(frozen=True)
class Layout:
    """The planes of a picture: Y, Y U V or R G B, then alpha if it has any."""

    model: Literal["gray", "yuv", "rgb"]
    bits: int = 8
    subsampling: tuple[int, int] = (1, 1)
    alpha: bool = False

    @property
    def peak(self) -> int:
        return (1 << self.bits) - 1

    @property
    def colour_planes(self) -> int:
        return 1 if self.model == "gray" else 3


@dataclass(frozen=True)
class Colour:
    """How sample values become light. The two HDR fields hold x265's notation."""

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
        return f"{self.width}x{self.height}"

    @property
    def matrix(self) -> int:
        """The tagged matrix, or the one that players assume at this size."""
        if self.colour.matrix not in (MATRIX_RGB, UNSPECIFIED):
            return self.colour.matrix
        return MATRIX_BT709 if is_hd(self.width, self.height) else MATRIX_BT601

    def with_matrix(self, matrix: int) -> "Format":
        return replace(self, colour=replace(self.colour, matrix=matrix))

    def resized(self, width: int, height: int) -> "Format":
        """Return the format at another size, with the same matrix even if that was only assumed."""
        colour = replace(self.colour, matrix=self.matrix) if self.layout.model == "yuv" else self.colour
        return replace(self, width=width, height=height, colour=colour)

    def cropped(self, area: Area) -> "Format":
        """Return the format of a part. Its chroma begins with the sample that covers its corner."""
        (x, y), (across, down) = self.first_chroma, self.layout.subsampling
        is_aligned = not (area.left % across or area.top % down)
        origin = self.chroma_origin if is_aligned else (x - area.left % across, y - area.top % down)
        return replace(self.resized(area.width, area.height), chroma_origin=origin)

    def turned(self, by: Orientation) -> "Format":
        if by == Orientation():
            return self
        (x, y), (across, down) = self.first_chroma, self.layout.subsampling
        width, height, aspect = self.width, self.height, self.pixel_aspect
        if by.transpose:
            x, y, across, down, width, height, aspect = y, x, down, across, height, width, 1 / aspect
        origin = ((width - 1) % across - x if by.flip_across else x, (height - 1) % down - y if by.flip_down else y)
        return Format(width, height, replace(self.layout, subsampling=(across, down)), self.colour, aspect, origin, by)

    @property
    def first_chroma(self) -> tuple[float, float]:
        """The position of the first chroma sample, in luma pixels: across, down."""
        (across, down), (x, y) = self.layout.subsampling, CHROMA_LOCATIONS[self.colour.chroma_location]
        return self.chroma_origin or (x * (across - 1), y * (down - 1))

    @property
    def grids(self) -> list[Grid]:
        """Where each plane's samples lie."""
        grids = [centred_grid((self.height, self.width))] * (self.layout.colour_planes + self.layout.alpha)
        if self.layout.model == "yuv":
            columns, rows = (
                Axis(-(-length // step), (first + 0.5) / length, step / length)
                for length, step, first in zip(
                    (self.width, self.height), self.layout.subsampling, self.first_chroma, strict=True
                )
            )
            grids[1:3] = [(rows, columns)] * 2
        return grids
