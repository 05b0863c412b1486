"""`vsr degrade`."""

from typing import Any

import click

from vsr_cli.cli import options
from vsr_cli.cli.console import Console


@click.command(short_help="Make low-resolution input with a known blur and noise.")
@options.source_argument
@click.option("-o", "--output", required=True, type=click.Path(allow_dash=True), help="A video, a still or a folder/.")
@click.option("-s", "--scale", type=int, default=2, show_default=True, metavar="N", help="Reduce by this factor.")
@click.option("--blur", default="bicubic", metavar="KIND", help="bicubic (default), box or gaussian:SIGMA.")
@click.option("--noise", type=float, default=0, metavar="SIGMA", help="Add noise of this deviation, in 8-bit levels.")
@click.option(
    "--like",
    type=click.Choice(["tape", "web", "film", "cartoon"]),
    metavar="KIND",
    help="Simulate wear instead: tape, web, film or cartoon.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Decides all that is random.")
@click.option("--crf", type=float, metavar="N", help="Compress a video. Without it, only JPEG and GIF are lossy.")
@click.option("--flicker", type=click.FloatRange(0, 0.3), default=0, metavar="F", help="Vary the gain, by 0.05 say.")
@click.option("--dirt", type=click.FloatRange(0, 1000), default=0, metavar="N", help="Add so many marks to a frame.")
@click.option("--shake", type=click.FloatRange(0, 100), default=0, metavar="F", help="Shift by about so many pixels.")
@options.overwrite_option
@options.console_options
def degrade(quiet: bool, verbose: bool, **keywords: Any) -> None:
    """Blur and reduce INPUT by the camera model that the methods assume. SIGMA of a blur is in INPUT's pixels.

    \b
      vsr degrade truth.mp4 -o low.mp4 --scale 2 --crf 23
      vsr degrade truth.mp4 -o worn.mkv --like tape --seed 3
    """
    with Console(quiet, verbose) as console:
        from vsr_cli.jobs.degrade import degrade_file

        degrade_file(**keywords, on_progress=console.progress, on_warning=console.warn)
