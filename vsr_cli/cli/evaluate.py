"""`vsr evaluate`."""

from typing import Any

import click

from vsr_cli.cli import options
from vsr_cli.cli.console import Console
from vsr_cli.cli.grouped import GroupedCommand
from vsr_cli.cli.summary import enforce_gate, format_score_lines


@click.command(cls=GroupedCommand, short_help="Score any result against its ground truth.")
@options.source_argument
@click.option("--reference", required=True, type=click.Path(), help="The ground truth.")
@options.add_flags("reports")
@options.gate_option
@options.overwrite_option
@options.console_options
def evaluate(source: str, min_psnr: float | None, quiet: bool, verbose: bool, **keywords: Any) -> None:
    """Score INPUT, from vsr or any other tool, against ground truth of the same size and length.

    \b
      vsr evaluate high.mp4 --reference truth.mp4 --report scores.html
    """
    with Console(quiet, verbose) as console:
        from vsr_cli.jobs.evaluate import evaluate_file

        report = evaluate_file(source, **keywords, on_progress=console.progress, on_warning=console.warn)
    if not quiet:
        click.echo(
            "\n".join([f"{report['input']['path']}: {len(report['frames'])} frame(s)", *format_score_lines(report)])
        )
    enforce_gate(report, min_psnr)
