"""`vsr stack`."""

from typing import Any

import click

from vsr_cli.cli import options
from vsr_cli.cli.console import Console
from vsr_cli.cli.grouped import GroupedCommand
from vsr_cli.cli.summary import check_gate, enforce_gate, format_score_lines
from vsr_cli.options.groups import ReadOptions, RestoreOptions
from vsr_cli.options.options import Options


@click.command(cls=GroupedCommand, short_help="Make one sharp still from a burst, with passers-by removed.")
@options.source_argument
@click.option("-o", "--output", required=True, type=click.Path(), metavar="STILL", help="Such as a .png or a .jpg.")
@click.option("--anchor", type=int, default=0, metavar="N", help="The frame whose view the still takes, from 0.")
@click.option("--region", metavar="X,Y,W,H", help="Follow and stack only this part of the anchor frame.")
@click.option("-s", "--scale", type=float, metavar="F", help="1 to 8; 1 only aligns and cleans.  [default: 2]")
@click.option("--save-layers", type=click.Path(), metavar="DIR", help="Write the aligned views and their foregrounds.")
@options.add_flags(RestoreOptions, ReadOptions, "preset", "settings", "blur", "noise", "reference", "reports")
@options.gate_option
@options.overwrite_option
@options.console_options
def stack(
    source: str,
    output: str,
    anchor: int,
    region: str | None,
    save_layers: str | None,
    overwrite: bool,
    min_psnr: float | None,
    quiet: bool,
    verbose: bool,
    **keywords: Any,
) -> None:
    """Fuse INPUT, a short clip or a folder of photographs, into one still. Whatever passes in front is removed.

    \b
      vsr stack burst/ -o still.png
      vsr stack dashcam.mp4 --start 12 --end 14 --region 410,300,90,40 -s 4 -o plate.png
    """
    check_gate(min_psnr, keywords["reference"])
    with Console(quiet, verbose) as console:
        from vsr_cli.jobs.stack_file import StackOptions, stack_file

        stacking = StackOptions(anchor, region, save_layers)
        report = stack_file(console.open_job(overwrite), source, output, Options.parse(keywords), stacking)
    if not quiet:
        result = report["output"]
        used = [row for row in report["frames"] if row["transform"] is not None]
        headline = (
            f"{result['path']}: {result['width']}x{result['height']}, from {len(used)} of {len(report['frames'])}"
            f" frames in {report['seconds']:.1f} s"
        )
        click.echo("\n".join([headline, *format_score_lines(report)]))
    enforce_gate(report, min_psnr)
