"""Typed parameters, and `--set`."""

import difflib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import Field, dataclass, field, fields, replace
from typing import Any, Self, TypeVar

from vsr_cli.errors import OptionError
from vsr_cli.motion.flow import Search

Value = TypeVar("Value", bool, int, float, str)

_SWITCH = {"on": True, "true": True, "1": True, "off": False, "false": False, "0": False}


def parameter(default: Value, meaning: str, *allowed: Value, excluding: tuple[float, ...] = ()) -> Value:
    """Declare a parameter. `allowed` is its choices, or a number's two ends; `excluding` names the open ones."""
    return field(default=default, metadata={"meaning": meaning, "allowed": allowed, "excluding": excluding})


def is_path(spec: "Field[Any]") -> bool:
    return spec.type is str and not spec.metadata["allowed"]


def describe_allowed(spec: "Field[Any]") -> str:
    if is_path(spec):
        return "a file's path"
    if spec.type in (bool, str):
        return " or ".join(spec.metadata["allowed"] or ("on", "off"))
    (low, high), excluding = spec.metadata["allowed"], spec.metadata["excluding"]
    if excluding:
        ends = "above" if low in excluding else "at least", "below" if high in excluding else "at most"
        return f"a number {ends[0]} {low} and {ends[1]} {high}"
    return f"{'a whole' if spec.type is int else 'a'} number from {low} to {high}"


def _parsed(spec: "Field[Any]", given: object) -> Any:
    allowed, text = spec.metadata["allowed"], str(given).strip()
    with suppress(KeyError, ValueError):
        if spec.type is bool:
            return _SWITCH[text.lower()]
        if spec.type is str:
            return allowed[allowed.index(text)] if allowed else str(given)
        value = int(text) if spec.type is int else float(text)
        if allowed[0] <= value <= allowed[1] and value not in spec.metadata["excluding"]:
            return value
    raise OptionError(f"--set {spec.name}={text} is not allowed: give {describe_allowed(spec)}")


@dataclass(frozen=True)
class Parameters:
    """The base of every method's parameters."""

    def with_settings(self, settings: Mapping[str, object], method: str) -> Self:
        specs = {spec.name: spec for spec in fields(self)}
        for key in settings.keys() - specs.keys():
            guess = "".join(f"try {name}, or " for name in difflib.get_close_matches(key, specs, 1))
            raise OptionError(f"{method} has no parameter {key!r}: {guess}see 'vsr methods {method}'")
        return replace(self, **{key: _parsed(specs[key], value) for key, value in settings.items()})

    @property
    def bytes_per_pixel(self) -> int:
        """The solver's working memory for each output pixel of each frame, which sets the size of a tile."""
        return 64

    @property
    def streams(self) -> bool:
        """Whether frames are solved and handed on one by one, so that only a few need working memory at a time."""
        return False


@dataclass(frozen=True)
class TemporalParameters(Parameters):
    """What the pipeline needs from a method that works on several frames at once."""

    window: int = parameter(16, "frames solved together; fewer when frames are large", 2, 64)
    overlap: int = parameter(3, "frames that consecutive windows share and blend; at most half a window", 1, 32)
    search_pixels: int = parameter(150_000, "the first motion search halves larger frames", 1000, 10**8)

    @property
    def search(self) -> Search:
        return Search(self.search_pixels)

    @property
    def blends(self) -> bool:
        """Whether shared frames are solved by both windows and blended, or else each by the nearer window alone."""
        return True
