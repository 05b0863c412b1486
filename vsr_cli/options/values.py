"""Parsers for the values of options. Each takes the flag, for its messages, and the value as it was given."""

import hashlib
import math
import os
import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from vsr_cli.errors import OptionError, require_number
from vsr_cli.methods.onnx.devices import Device
from vsr_cli.options.declaration import choose
from vsr_cli.scale import LARGEST_SCALE, LARGEST_SIDE

if TYPE_CHECKING:
    from vsr_cli.camera.model import Blur
    from vsr_cli.media.filter_chain import FilterChain
    from vsr_cli.operators.area import Area

Seconds = str | float | Fraction
StrPath = str | os.PathLike[str]
EstimatedBlur = Literal["auto", "soft"]

_ESTIMATED_BLURS: tuple[EstimatedBlur, ...] = ("auto", "soft")
_LOUDEST_NOISE = 64
_SMALLEST_AREA_SIDE = 8
_WIDEST_ASPECT = 10
_MOST_CORES = 1024
_FASTEST_RATE = 1000
_NTSC_RATES = [Fraction(whole * 1000, 1001) for whole in (24, 30, 48, 60, 120)]
_NTSC_TOLERANCE = Fraction(1, 200)


def parse_number(flag: str, value: float | None) -> float | None:
    """Check that an optional value is a number."""
    require_number(flag, value)
    return value


def parse_scale(flag: str, value: float | None) -> float | None:
    """Check that an optional scale is within the limits."""
    require_number(flag, value)
    if value is not None and not 1 <= value <= LARGEST_SCALE:
        raise OptionError(f"{flag} {value:g} is past the limit: give 1 to {LARGEST_SCALE}")
    return value


def parse_side(flag: str, value: int | None) -> int | None:
    """Check that an optional width or height is within the limits."""
    require_number(flag, value, whole=True)
    if value is not None and not 1 <= value <= LARGEST_SIDE:
        raise OptionError(f"--width and --height must be at least 1, and the limit is {LARGEST_SIDE:,} pixels")
    return value


def parse_cores(flag: str, value: int | None) -> int | None:
    """Check an optional number of cores."""
    require_number(flag, value, whole=True)
    if value is not None and not 1 <= value <= _MOST_CORES:
        raise OptionError(f"{flag} {value} is not allowed: give 1 to {_MOST_CORES}")
    return value


def parse_count(flag: str, value: int | None) -> int | None:
    """Check that an optional count is 1 or more."""
    require_number(flag, value)
    if value is not None and not value >= 1:
        raise OptionError(f"{flag} {value} is not allowed: give 1 or more")
    return value


def parse_title(flag: str, value: str | int | None) -> int | Literal["all"] | None:
    """Parse an optional title's number, or `all`."""
    if value is None:
        return None
    if value == "all":
        return "all"
    if not re.fullmatch(r"0*[1-9][0-9]?", str(value)):
        raise OptionError(f"{flag} {value} is not allowed: give a number from 1 to 99, or all")
    return int(value)


def parse_strength(flag: str, value: float | None) -> float:
    """Check that a strength is from 0 to 1."""
    require_number(flag, value)
    if value is None or not 0 <= value <= 1:
        raise OptionError(f"{flag} {value} is not allowed: give 0 (Lanczos) to 1 (the method's whole result)")
    return float(value)


def parse_amount(flag: str, value: float | None, most: float) -> float:
    """Check that an amount is from 0 to `most`."""
    require_number(flag, value)
    if value is None or not 0 <= value <= most:
        raise OptionError(f"{flag} {value} is not allowed: give 0 to {most}")
    return float(value)


def parse_aspect(flag: str, value: str | float | Fraction | None) -> Fraction | None:
    """Parse an optional shape, such as 4:3, 16/9 or 2.35."""
    if value is None:
        return None
    width, _, height = str(value).replace("/", ":").partition(":")
    try:
        aspect = Fraction(width) / Fraction(height or 1)
    except (ValueError, ZeroDivisionError):
        aspect = Fraction(0)
    if not Fraction(1, _WIDEST_ASPECT) <= aspect <= _WIDEST_ASPECT:
        raise OptionError(f"{flag} {value} is not a picture's shape: give one such as 4:3, 16:9 or 2.35")
    return aspect.limit_denominator(1000)


def parse_filter_chain(flag: str, text: str | None) -> "FilterChain | None":
    """Parse an optional chain of FFmpeg's filters."""
    if not text:
        return None
    from vsr_cli.media.filter_chain import FilterChain

    return FilterChain.parse(flag, str(text))


def parse_blur(flag: str, text: str) -> "Blur | EstimatedBlur":
    """Parse a stated blur, or the word that asks for an estimate."""
    if text in _ESTIMATED_BLURS:
        return choose(flag, text, _ESTIMATED_BLURS)
    from vsr_cli.camera.model import Blur

    return Blur.parse(text, _ESTIMATED_BLURS)


def parse_deviation(flag: str, value: str | float) -> float:
    """Parse the standard deviation of noise, in 8-bit levels."""
    try:
        deviation = float(value)
    except (TypeError, ValueError):
        deviation = math.nan
    if not 0 <= deviation <= _LOUDEST_NOISE:
        raise OptionError(f"{flag} {value} is not allowed: give a deviation from 0 to {_LOUDEST_NOISE}")
    return deviation


def parse_noise(flag: str, value: str | float) -> float | None:
    """Parse a stated deviation of noise. Return None for `auto`."""
    return None if value == "auto" else parse_deviation(flag, value)


def parse_device(flag: str, text: str) -> Device:
    """Parse the name of a device, with its optional number."""
    return Device.parse(text)


def parse_area(flag: str, value: object) -> "Area":
    """Parse a rectangle, given as the text X,Y,W,H or as those four numbers."""
    from vsr_cli.operators.area import Area

    text = ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
    if not re.fullmatch(r"\s*[0-9]+\s*(,\s*[0-9]+\s*){3}", text):
        raise OptionError(f"{flag} {text} is not X,Y,W,H: give four whole numbers, from the top left")
    area = Area(*map(int, text.split(",")))
    if min(area.shape) < _SMALLEST_AREA_SIDE:
        raise OptionError(f"{flag} {text} is too small: give at least {_SMALLEST_AREA_SIDE} pixels a side")
    return area


def parse_crop(flag: str, value: object) -> "Area | Literal['auto'] | None":
    """Parse an optional rectangle, or `auto`."""
    if value is None:
        return None
    if value == "auto":
        return "auto"
    return parse_area(flag, value)


def store_crop(crop: "Area | Literal['auto'] | None") -> object:
    """Return a crop as an unfinished job stores it: a rectangle becomes its four numbers."""
    if crop is None or isinstance(crop, str):
        return crop
    return [crop.left, crop.top, crop.width, crop.height]


def parse_time(flag: str, value: Seconds | None) -> Fraction | None:
    """Parse an optional time, given in seconds or as [H:]M:S."""
    if value is None:
        return None
    if not isinstance(value, str) and 0 <= value < math.inf:
        return Fraction(str(value))
    text = str(value).strip()
    if not re.fullmatch(r"(\d+:){0,2}(\d+\.?\d*|\.\d+)", text):
        raise OptionError(f"{flag} {value} is not a time: give seconds, or [H:]M:S")
    seconds = Fraction(0)
    for part in text.split(":"):
        seconds = 60 * seconds + Fraction(part)
    return seconds


def parse_start(flag: str, value: Seconds | None) -> Fraction:
    """Parse a time that is zero unless it is given."""
    return parse_time(flag, value or None) or Fraction(0)


def parse_rate(flag: str, value: str | float | Fraction | None) -> Fraction | None:
    """Parse an optional frame rate. 29.97 and the like stand for the exact NTSC rates."""
    if value is None:
        return None
    try:
        rate = Fraction(str(value))
    except (ValueError, ZeroDivisionError):
        rate = Fraction(0)
    if not Fraction(1, _FASTEST_RATE) <= rate <= _FASTEST_RATE:
        raise OptionError(
            f"{flag} {value} is not allowed: give a rate up to {_FASTEST_RATE}, such as 25, 29.97 or 30000/1001"
        )
    for ntsc_rate in _NTSC_RATES:
        if abs(ntsc_rate - rate) < _NTSC_TOLERANCE:
            return ntsc_rate
    return rate.limit_denominator(10_000)


def parse_pairs(flag: str, pairs: Mapping[str, Any] | None) -> dict[str, str]:
    """Copy an optional mapping, with its values as text."""
    return {key: str(value) for key, value in dict(pairs or {}).items()}


def parse_model(flag: str, path: StrPath | None) -> str | None:
    """Return the name of an optional model file, which must not be empty."""
    if path is None:
        return None
    if not os.fspath(path):
        raise OptionError(f"{flag} is empty: name a file")
    return os.fspath(path)


def parse_name(flag: str, path: StrPath | None) -> str | None:
    """Return an optional path as text, which keeps the closing slash that marks a folder."""
    return os.fspath(path) if path else None


def parse_path(flag: str, path: StrPath | None) -> Path | None:
    """Return an optional path as a `Path`."""
    return Path(path) if path else None


def parse_paths(flag: str, paths: StrPath | Iterable[StrPath] | None) -> tuple[Path, ...]:
    """Return any number of paths as a tuple. One path may be given without a list."""
    if not paths:
        return ()
    if isinstance(paths, str | os.PathLike):
        return (Path(paths),)
    return tuple(map(Path, paths))


def parse_existing_file(flag: str, value: StrPath | None) -> str | None:
    """Return the absolute name of a file that can be read, as a worker may have another working folder."""
    if value is None:
        return None
    path = Path(value).expanduser().absolute()
    if not path.is_file() or not os.access(path, os.R_OK):
        raise OptionError(f"{flag} {value} is not a file that can be read: check its name and permissions")
    return str(path)


def digest_file(name: str | None) -> str | None:
    """Return a digest of a file's content, by which an unfinished job knows it under any name."""
    return hashlib.sha256(Path(name).read_bytes()).hexdigest() if name else None
