"""How an option is declared: as one field of a group, from which its flag, check, stored form and manual follow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypeVar

from vsr_cli.errors import OptionError

Choice = TypeVar("Choice", bound=str)
Kind = Literal["text", "number", "integer", "switch", "path", "paths", "pairs"]
"""What the flag takes. The flags of `paths` and of `pairs`, which are KEY=VALUE, may be repeated."""

_AS_DEFAULT: Any = object()
_PLACEHOLDERS = {"path": "PATH", "paths": "PATH", "pairs": "KEY=VALUE"}


@dataclass(frozen=True, kw_only=True)
class Option:
    """The declaration of one option.

    `flags` ends with the long flag. `default` is given as a keyword would be. `help` is for `--help`, and `manual` is
    Markdown for the manual's table, where that has more to say.

    A value must be one of the `choices`, if there are any. Otherwise `parse` checks it: it takes the long flag and the
    value, and returns what the code works with.

    An option that `changes_frames` is stored with an unfinished job, which carries on only with the same value.
    `store` turns the value into what is compared. A job that is older than the option gets the value `off`.
    """

    flags: Sequence[str]
    help: str
    manual: str = ""
    kind: Kind = "text"
    metavar: str = ""
    default: Any = None
    choices: Sequence[str] = ()
    parse: Callable[[str, Any], Any] | None = None
    changes_frames: bool = True
    store: Callable[[Any], Any] | None = None
    off: Any = _AS_DEFAULT

    @property
    def flag(self) -> str:
        """The long flag, by which messages name the option."""
        return self.flags[-1]

    @property
    def placeholder(self) -> str:
        """The word that stands for the value in `--help` and in the manual."""
        return self.metavar or _PLACEHOLDERS.get(self.kind, "")

    @property
    def value_in_older_jobs(self) -> Any:
        """The keyword's value in a job that was begun before the option existed."""
        return self.default if self.off is _AS_DEFAULT else self.off

    def check(self, value: Any) -> Any:
        """Check a value from the command line or from a keyword, and return it parsed."""
        if isinstance(value, bool) and "on" in self.choices:
            return "on" if value else "off"
        if self.choices and (value, self.default) != (None, None):
            return choose(self.flag, value, self.choices)
        if self.parse:
            return self.parse(self.flag, value)
        return value


def declare(option: Option) -> Any:
    """Make the dataclass field for an option. The field's name is the option's keyword."""
    return field(default_factory=lambda: option.check(option.default), metadata={"option": option})


def list_options(group: Any) -> dict[str, Option]:
    """Return the options that a group declares, by keyword."""
    return {spec.name: spec.metadata["option"] for spec in fields(group) if "option" in spec.metadata}


def choose(flag: str, value: str, choices: Sequence[Choice]) -> Choice:
    """Return the value if it is one of the choices, and raise an error that lists them if not."""
    for choice in choices:
        if choice == value:
            return choice
    raise OptionError(f"unknown {flag} {value!r}: use {', '.join(choices)}")
