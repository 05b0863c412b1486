"""Pictures in their own planes and depth, and what describes them."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Literal

from vsr_cli.arrays import AnyArray
from vsr_cli.operators.separable import Axis, Grid, centred_grid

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
class PictureFormat:
    """Size, planes and colour. `chroma_origin` overrides the siting once a picture has been turned or flipped."""

    width: int
    height: int
    layout: Layout
    colour: Colour = field(default_factory=Colour)
    pixel_aspect: Fraction = Fraction(1)
    chroma_origin: tuple[float, float] | None = None

    @property
    def size(self) -> str:
        return f"{self.width}x{self.height}"

    @property
    def matrix(self) -> int:
        """The tagged matrix, or the one that players assume at this size."""
        if self.colour.matrix not in (MATRIX_RGB, UNSPECIFIED):
            return self.colour.matrix
        return MATRIX_BT709 if is_hd(self.width, self.height) else MATRIX_BT601

    def with_matrix(self, matrix: int) -> "PictureFormat":
        return replace(self, colour=replace(self.colour, matrix=matrix))

    def resized(self, width: int, height: int) -> "PictureFormat":
        """Return the format at another size, with the same matrix even if that was only assumed."""
        colour = replace(self.colour, matrix=self.matrix) if self.layout.model == "yuv" else self.colour
        return replace(self, width=width, height=height, colour=colour)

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


@dataclass(frozen=True)
class Picture:
    """Integer planes, shown from `time` for `duration` seconds.

    `quantiser_step` is the codec's mean step for luma in 8-bit levels, where it is known. `bookmark` tells the source
    where to begin reading, to come to this picture again.
    """

    planes: tuple[AnyArray, ...]
    time: Fraction = Fraction(0)
    duration: Fraction = Fraction(0)
    quantiser_step: float | None = None
    bookmark: int | None = None
