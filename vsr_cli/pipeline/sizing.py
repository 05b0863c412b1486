"""The size of the result, and the whole factor at which it is reconstructed."""

from dataclasses import dataclass
from fractions import Fraction

from vsr_cli.errors import OptionError, require_number
from vsr_cli.media.picture import PictureFormat
from vsr_cli.scale import DEFAULT_SCALE, LARGEST_SCALE, LARGEST_SIDE, whole_factor


@dataclass(frozen=True)
class Sizing:
    """`scale` is the enlargement asked for; methods work at `factor`, and the result is then resampled."""

    width: int
    height: int
    pixel_aspect: Fraction
    scale: float

    @property
    def factor(self) -> int:
        return whole_factor(self.scale)


@dataclass(frozen=True)
class SizeRequest:
    scale: float | None = None
    width: int | None = None
    height: int | None = None

    def __post_init__(self) -> None:
        require_number("--scale", self.scale)
        require_number("--width", self.width, whole=True)
        require_number("--height", self.height, whole=True)
        sides = [side for side in (self.width, self.height) if side is not None]
        if self.scale is not None and sides:
            raise OptionError("--scale cannot go with --width or --height: give one or the other")
        if self.scale is not None and not 1 <= self.scale <= LARGEST_SCALE:
            raise OptionError(f"--scale {self.scale:g} is past the limit: give 1 to {LARGEST_SCALE}")
        if not all(1 <= side <= LARGEST_SIDE for side in sides):
            raise OptionError(f"--width and --height must be at least 1, and the limit is {LARGEST_SIDE:,} pixels")

    @property
    def label(self) -> str:
        """What a default output's name says of its size."""
        if self.width and self.height:
            return f"{self.width}x{self.height}"
        if self.width or self.height:
            return f"{self.height}p" if self.height else f"{self.width}w"
        return f"x{self.scale or DEFAULT_SCALE:g}"

    def resolve(self, name: str, source: PictureFormat, keeps_pixel_aspect: bool = True, even: bool = True) -> Sizing:
        """Return the output's size. With `even`, a side that must be rounded anyway becomes an even number."""
        aspect = source.pixel_aspect
        if self.width or self.height:
            shown = source.width * aspect, Fraction(source.height)
            zoom = min(side / old for side, old in zip((self.width, self.height), shown, strict=True) if side)
            exact, aspect = (shown[0] * zoom, shown[1] * zoom), Fraction(1)
            scale = float(max(exact[0] / source.width, exact[1] / source.height))
        else:
            scale = self.scale or DEFAULT_SCALE
            exact = source.width * Fraction(str(scale)), source.height * Fraction(str(scale))
            if not keeps_pixel_aspect:
                exact, aspect = (exact[0] * aspect, exact[1]), Fraction(1)
        step = 2 if even else 1
        width, height = (int(side) if side.denominator == 1 else max(round(side / step), 1) * step for side in exact)
        if max(width, height) > LARGEST_SIDE:
            raise OptionError(f"{name} would become {width}x{height}, past the limit of {LARGEST_SIDE:,} pixels a side")
        if not 1 <= scale <= LARGEST_SCALE:
            raise OptionError(
                f"{name} is {source.size}, so {width}x{height} is a scale of {scale:.2f}:"
                f" the limits are 1 and {LARGEST_SCALE}"
            )
        return Sizing(width, height, aspect, scale)
