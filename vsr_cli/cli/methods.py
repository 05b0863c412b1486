"""`vsr methods`."""

from dataclasses import fields

import click

from vsr_cli.cli.console import Console
from vsr_cli.cli.options import complete_method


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
    if not (specs := fields(chosen.presets["balanced"])):
        click.echo("It has no parameters.")
    for spec in specs:
        values = {preset: getattr(parameters, spec.name) for preset, parameters in chosen.presets.items()}
        values = {preset: ("off", "on")[value] if spec.type is bool else value for preset, value in values.items()}
        by_preset = ", ".join(f"{preset} {value}" for preset, value in values.items())
        defaults = by_preset if len(set(values.values())) > 1 else f"default {values['balanced']}"
        defaults = "none by default" if values["balanced"] == "" else defaults
        click.echo(f"{spec.name:19}{spec.metadata['meaning']}\n{'':19}{describe_allowed(spec)}; {defaults}")
