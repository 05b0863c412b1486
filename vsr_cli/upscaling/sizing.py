"""The size of the result, and the whole factor at which it is reconstructed."""

from dataclasses import dataclass, replace
from fractions import Fraction

from vsr_cli.errors import OptionError
from vsr_cli.options import SizeOptions
from vsr_cli.picture.format import Format
from vsr_cli.scale import DEFAULT_SCALE, LARGEST_SCALE, LARGEST_SIDE, whole_factor


@dataclass(frozen=True)
class Sizing:
    """The format of the result, and the `scale` that it stands for. Methods work at `factor`, and are resampled."""

    format: Format
    scale: float
    factor: int


def resolve_size(
    size: SizeOptions, name: str, source: Format, keeps_pixel_aspect: bool = True, even: bool = True
) -> Sizing:
    """Return the output's size. With `even`, a side that must be rounded anyway becomes an even number."""
    aspect = source.pixel_aspect
    if size.width or size.height:
        shown = source.width * aspect, Fraction(source.height)
        zoom = min(side / old for side, old in zip((size.width, size.height), shown, strict=True) if side)
        exact, aspect = (shown[0] * zoom, shown[1] * zoom), Fraction(1)
        scale = float(max(exact[0] / source.width, exact[1] / source.height))
    else:
        scale = size.scale or DEFAULT_SCALE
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
    return Sizing(
        replace(source, width=width, height=height, pixel_aspect=aspect), scale, size.factor or whole_factor(scale)
    )
