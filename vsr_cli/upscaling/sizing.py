"""The size of the result, and the whole factor at which it is reconstructed."""

from dataclasses import dataclass, replace
from fractions import Fraction

from vsr_cli.errors import OptionError
from vsr_cli.options.groups import SizeOptions
from vsr_cli.picture.format import Format
from vsr_cli.scale import DEFAULT_SCALE, LARGEST_SCALE, LARGEST_SIDE, round_up_scale


@dataclass(frozen=True)
class Sizing:
    """The format of the result, and the `scale` that it stands for. Methods work at `factor`, and are resampled."""

    format: Format
    scale: float
    factor: int


def _round_side(exact: Fraction, even: bool) -> int:
    """Round a width or a height. With `even`, one that is not whole already becomes an even number."""
    if exact.denominator == 1:
        return int(exact)
    step = 2 if even else 1
    return max(round(exact / step), 1) * step


def resolve_size(
    size: SizeOptions,
    name: str,
    source: Format,
    *,
    model_scale: int | None = None,
    keeps_pixel_aspect: bool = True,
    even: bool = True,
) -> Sizing:
    """Work out the result's size, and check it against the limits.

    A model's own scale is the factor that is solved at, and the default. With `even`, a side that must be rounded
    anyway becomes an even number.
    """
    aspect = source.pixel_aspect
    if size.width or size.height:
        shown_width = source.width * aspect
        pairs = [(size.width, shown_width), (size.height, Fraction(source.height))]
        zoom = min(wanted / shown for wanted, shown in pairs if wanted)
        exact_width = shown_width * zoom
        exact_height = source.height * zoom
        aspect = Fraction(1)
        scale = float(max(exact_width / source.width, exact_height / source.height))
    else:
        scale = size.scale or model_scale or DEFAULT_SCALE
        exact_width = source.width * Fraction(str(scale))
        exact_height = source.height * Fraction(str(scale))
        if not keeps_pixel_aspect:
            exact_width *= aspect
            aspect = Fraction(1)
    width = _round_side(exact_width, even)
    height = _round_side(exact_height, even)
    if max(width, height) > LARGEST_SIDE:
        raise OptionError(f"{name} would become {width}x{height}, past the limit of {LARGEST_SIDE:,} pixels a side")
    if not 1 <= scale <= LARGEST_SCALE:
        raise OptionError(
            f"{name} is {source.size}, so {width}x{height} is a scale of {scale:.2f}:"
            f" the limits are 1 and {LARGEST_SCALE}"
        )
    result = replace(source, width=width, height=height, pixel_aspect=aspect)
    return Sizing(result, scale, model_scale or round_up_scale(scale))
