"""Make the commands' flags: from the options' declarations, and those that only the command line has."""

import math
from collections.abc import Callable
from typing import Any

import click

from vsr_cli.cli.grouped import GroupedOption
from vsr_cli.options.declaration import Kind, Option, list_options
from vsr_cli.options.groups import ScoringOptions
from vsr_cli.options.options import GROUPS

Decorator = Callable[[Any], Any]


def _parse_pairs(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    """Parse the values of a repeated flag that takes KEY=VALUE."""
    pairs = {}
    for text in texts:
        key, separator, value = text.partition("=")
        if not key or not separator:
            raise click.BadParameter(f"{key + separator!r} is not KEY=VALUE")
        pairs[key.strip()] = value
    return pairs


def complete_method(context: click.Context, option: click.Parameter, start: str) -> list[str]:
    """List the methods whose names begin with what has been typed, for the shell's completion."""
    from vsr_cli.methods.registry import METHODS

    return [name for name in ("auto", *METHODS) if name.startswith(start)]


def _check_decibels(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    """Refuse a number of decibels that is infinite or not a number."""
    if value is not None and not math.isfinite(value):
        raise click.BadParameter(f"{value} is not a number of decibels")
    return value


_CLICK_SETTINGS: dict[Kind, dict[str, Any]] = {
    "text": {"type": str},
    "number": {"type": float},
    "integer": {"type": int},
    "switch": {"is_flag": True},
    "path": {"type": click.Path(readable=False)},
    "paths": {"type": click.Path(readable=False), "multiple": True},
    "pairs": {"multiple": True, "callback": _parse_pairs},
}


def _combine(*decorators: Decorator) -> Decorator:
    """Return one decorator that applies several, so that `--help` lists their flags in this order."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def make_flag(heading: str, *names: str, **settings: Any) -> Decorator:
    """Return `click.option` for a flag that `--help` lists under a heading."""
    return click.option(*names, cls=GroupedOption, heading=heading, **settings)


def _make_declared_flag(heading: str, name: str, option: Option) -> Decorator:
    """Return the flag for a declared option."""
    settings = {"help": option.help, "metavar": option.placeholder or None} | _CLICK_SETTINGS[option.kind]
    if option.default is not None:
        settings["default"] = option.default
    if option.choices:
        settings["type"] = click.Choice(option.choices)
    if name == "method":
        settings["shell_complete"] = complete_method
    return make_flag(heading, *option.flags, name, **settings)


def add_flags(*wanted: Any) -> Decorator:
    """Return a decorator that gives a command the flags of declared options. Name each by its keyword, or its group."""
    flags = []
    for group in GROUPS:
        for name, option in list_options(group).items():
            if group in wanted or name in wanted:
                flags.append(_make_declared_flag(group.heading, name, option))
    return _combine(*flags)


source_argument = click.argument("source", metavar="INPUT", type=click.Path(allow_dash=True, readable=False))
overwrite_option = click.option("-y", "--overwrite", is_flag=True, help="Replace outputs that already exist.")
console_options = _combine(
    click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors."),
    click.option("-v", "--verbose", is_flag=True, help="Show the traceback of an error."),
)
gate_option = make_flag(
    ScoringOptions.heading,
    "--min-psnr",
    type=float,
    metavar="DB",
    callback=_check_decibels,
    help="Exit with 3 if psnr is below this.",
)
