"""`vsr methods`."""

from collections.abc import Mapping
from dataclasses import fields

import click

from vsr_cli.cli.console import Console
from vsr_cli.cli.options import complete_method


def _format_defaults(name: str, presets: Mapping[str, object]) -> str:
    """Say which value a parameter has: in each preset, if they differ."""
    values = {}
    for preset, parameters in presets.items():
        value = getattr(parameters, name)
        if isinstance(value, bool):
            value = "on" if value else "off"
        values[preset] = value
    if values["balanced"] == "":
        return "none by default"
    if len(set(values.values())) == 1:
        return f"default {values['balanced']}"
    return ", ".join(f"{preset} {value}" for preset, value in values.items())


@click.command(short_help="List the methods, or one method's parameters.")
@click.argument("name", required=False, shell_complete=complete_method)
def methods(name: str | None) -> None:
    """List the methods. With NAME, list its parameters for --set, and their value in each preset."""
    with Console():
        from vsr_cli.methods.parameters import describe_allowed
        from vsr_cli.methods.registry import AUTO, METHODS, find_method

        chosen = None if name is None else find_method(name)
    if chosen is None:
        click.echo(f"{'auto':12}The best general method of this release: {AUTO[0].name}")
        for method in METHODS.values():
            click.echo(f"{method.name:12}{method.summary}")
        click.echo("\n'vsr methods NAME' lists a method's parameters.")
        return
    click.echo(f"{chosen.name}: {chosen.summary}\n")
    specs = fields(chosen.presets["balanced"])
    if not specs:
        click.echo("It has no parameters.")
    for spec in specs:
        defaults = _format_defaults(spec.name, chosen.presets)
        click.echo(f"{spec.name:19}{spec.metadata['meaning']}\n{'':19}{describe_allowed(spec)}; {defaults}")
