"""Turn what users type into checked values."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Literal, TypeVar

from vsr_cli.camera.model import Blur
from vsr_cli.errors import OptionError, require_number
from vsr_cli.media.source import Span

Choice = TypeVar("Choice", bound=str)
Seconds = str | float | Fraction

_LOUDEST_NOISE = 64
_ESTIMATED_BLURS: tuple[Literal["auto", "soft"], ...] = "auto", "soft"


def choose(option: str, value: str, choices: Sequence[Choice]) -> Choice:
    for choice in choices:
        if choice == value:
            return choice
    raise OptionError(f"unknown {option} {value!r}: use {', '.join(choices)}")


def parse_blur(text: str) -> Blur | Literal["auto", "soft"]:
    return choose("--blur", text, _ESTIMATED_BLURS) if text in _ESTIMATED_BLURS else Blur.parse(text, _ESTIMATED_BLURS)


def parse_strength(value: float) -> float:
    require_number("--strength", value)
    if value is None or not 0 <= value <= 1:
        raise OptionError(f"--strength {value} is not allowed: give 0 (Lanczos) to 1 (the method's whole result)")
    return float(value)


def parse_noise(value: str | float) -> float:
    try:
        noise = float(value)
    except (TypeError, ValueError):
        noise = math.nan
    if not 0 <= noise <= _LOUDEST_NOISE:
        raise OptionError(f"--noise {value} is not allowed: give a deviation from 0 to {_LOUDEST_NOISE}")
    return noise


def _parse_time(option: str, value: Seconds) -> Fraction:
    if not isinstance(value, str) and 0 <= value < math.inf:
        return Fraction(str(value))
    if not re.fullmatch(r"(\d+:){0,2}(\d+\.?\d*|\.\d+)", text := str(value).strip()):
        raise OptionError(f"{option} {value} is not a time: give seconds, or [H:]M:S")
    return sum((Fraction(part) * 60**power for power, part in enumerate(reversed(text.split(":")))), Fraction(0))


def parse_span(start: Seconds | None, end: Seconds | None) -> Span:
    span = Span(_parse_time("--start", start or 0), None if end is None else _parse_time("--end", end))
    if span.ended_by(span.start):
        raise OptionError(f"--end {end} must come after --start {start or 0}")
    return span


def parse_rate(value: str | float | Fraction | None) -> Fraction | None:
    """Read --fps. 29.97 and its kin stand for the exact NTSC rates."""
    if value is None:
        return None
    try:
        rate = Fraction(str(value))
    except (ValueError, ZeroDivisionError):
        rate = Fraction(0)
    if not Fraction(1, 1000) <= rate <= 1000:
        raise OptionError(f"--fps {value} is not allowed: give a rate up to 1000, such as 25, 29.97 or 30000/1001")
    ntsc = (Fraction(whole * 1000, 1001) for whole in (24, 30, 48, 60, 120))
    return next((exact for exact in ntsc if abs(exact - rate) < Fraction(1, 200)), rate.limit_denominator(10_000))
