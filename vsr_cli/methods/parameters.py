"""The base classes of the methods' parameters, and the parsing of `--set` values."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import Field, dataclass, field, fields, replace
from typing import Any, ClassVar, Self, TypeVar

from vsr_cli.errors import OptionError
from vsr_cli.motion.flow import Search

Value = TypeVar("Value", bool, int, float, str)

_BOOLEAN_WORDS = {"on": True, "true": True, "1": True, "off": False, "false": False, "0": False}


def parameter(default: Value, meaning: str, *allowed: Value, excluding: tuple[float, ...] = ()) -> Value:
    """Declare a dataclass field that the user can change with `--set`.

    `meaning` is its help text. `allowed` holds a string's choices, or the two ends of a number's range. `excluding`
    names the ends that are themselves not allowed.
    """
    return field(default=default, metadata={"meaning": meaning, "allowed": allowed, "excluding": excluding})


def is_path(spec: "Field[Any]") -> bool:
    """Return whether a parameter is a file's path, which is any string parameter without choices."""
    return spec.type is str and not spec.metadata["allowed"]


def describe_allowed(spec: "Field[Any]") -> str:
    """Describe in words the values that a parameter accepts, for help texts and error messages."""
    if is_path(spec):
        return "a file's path"
    if spec.type is bool:
        return "on or off"
    if spec.type is str:
        return " or ".join(spec.metadata["allowed"])

    low, high = spec.metadata["allowed"]
    excluded = spec.metadata["excluding"]
    if excluded:
        lower_limit = "above" if low in excluded else "at least"
        upper_limit = "below" if high in excluded else "at most"
        return f"a number {lower_limit} {low} and {upper_limit} {high}"
    kind = "a whole number" if spec.type is int else "a number"
    return f"{kind} from {low} to {high}"


def _parse_number(spec: "Field[Any]", text: str) -> float | None:
    """Parse the value of a numeric parameter. Return None if it is no number, or is out of range."""
    try:
        number = int(text) if spec.type is int else float(text)
    except ValueError:
        return None
    low, high = spec.metadata["allowed"]
    if low <= number <= high and number not in spec.metadata["excluding"]:
        return number
    return None


def _parse_value(spec: "Field[Any]", given: object) -> Any:
    """Convert a `--set` value to its parameter's type. Raise `OptionError` if it is not allowed."""
    if is_path(spec):
        return str(given)

    text = str(given).strip()
    value: object
    if spec.type is bool:
        value = _BOOLEAN_WORDS.get(text.lower())
    elif spec.type is str:
        value = text if text in spec.metadata["allowed"] else None
    else:
        value = _parse_number(spec, text)
    if value is None:
        raise OptionError(f"--set {spec.name}={text} is not allowed: give {describe_allowed(spec)}")
    return value


def _describe_unknown_key(key: str, known_keys: Iterable[str], method: str) -> str:
    """Write the error message for a `--set` key that a method lacks, and suggest a similar key if there is one."""
    advice = f"see 'vsr methods {method}'"
    similar_keys = difflib.get_close_matches(key, known_keys, n=1)
    if similar_keys:
        advice = f"try {similar_keys[0]}, or {advice}"
    return f"{method} has no parameter {key!r}: {advice}"


@dataclass(frozen=True)
class Parameters:
    """The base class of every method's parameters."""

    in_older_jobs: ClassVar[Mapping[str, float]] = {}
    """The value that turns a parameter off, for an unfinished job that began before the parameter existed."""

    def with_settings(self, settings: Mapping[str, object], method: str) -> Self:
        """Return a copy with the user's `--set` values checked and applied. `method` is the name for error messages."""
        specs = {spec.name: spec for spec in fields(self)}
        for key in settings:
            if key not in specs:
                raise OptionError(_describe_unknown_key(key, specs, method))
        values = {key: _parse_value(specs[key], given) for key, given in settings.items()}
        return replace(self, **values)

    def list_shipped_weights(self, scale: int) -> list[str]:
        """List the names of the package's model files that the method uses with these parameters."""
        return []

    @property
    def bytes_per_pixel(self) -> int:
        """The solver's working memory for each output pixel of each frame, which sets the size of a tile."""
        return 64

    @property
    def dither_levels(self) -> float:
        """The span of the dither that is added to the result's smooth parts, in levels."""
        return 0

    @property
    def streams(self) -> bool:
        """Whether the method yields each frame as soon as it is solved.

        Only a few frames then need working memory at a time.
        """
        return False


@dataclass(frozen=True)
class TemporalParameters(Parameters):
    """The parameters shared by all methods that use several frames at once: the window and the motion search."""

    window: int = parameter(16, "frames solved together; fewer when frames are large", 2, 64)
    overlap: int = parameter(3, "frames that consecutive windows share and blend; at most half a window", 1, 32)
    search_pixels: int = parameter(150_000, "the first motion search halves larger frames", 1000, 10**8)

    @property
    def search(self) -> Search:
        """The settings of the first motion search."""
        return Search(self.search_pixels)

    @property
    def blended_frames(self) -> int:
        """How many of the frames that two windows share are solved in both, and blended. They lie in the middle.

        Each of the others is solved only by the nearer window.
        """
        return self.overlap
