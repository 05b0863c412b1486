"""`vsr stack`."""

from typing import Any

import click

from vsr_cli.cli import options
from vsr_cli.cli.console import Console
from vsr_cli.cli.grouped import GroupedCommand
from vsr_cli.cli.summary import check_gate, enforce_gate, score_lines


@click.command(cls=GroupedCommand, short_help="Make one sharp still from a burst, with passers-by removed.")
@options.source_argument
@click.option("-o", "--output", required=True, type=click.Path(), metavar="STILL", help="Such as a .png or a .jpg.")
@click.option("--anchor", type=int, default=0, metavar="N", help="The frame whose view the still takes, from 0.")
@click.option("--region", metavar="X,Y,W,H", help="Follow and stack only this part of the anchor frame.")
@click.option("-s", "--scale", type=float, metavar="F", help="1 to 8; 1 only aligns and cleans.  [default: 2]")
@options.tuning_options
@options.camera_options
@options.reading_options
@click.option("--save-layers", type=click.Path(), metavar="DIR", help="Write the aligned views and their foregrounds.")
@options.reference_option
@options.report_options
@options.overwrite_option
@options.console_options
def stack(
    source: str, output: str, overwrite: bool, min_psnr: float | None, quiet: bool, verbose: bool, **given: Any
) -> None:
    """Fuse INPUT, a short clip or a folder of photographs, into one still. Whatever passes in front is removed.

    \b
      vsr stack burst/ -o still.png
      vsr stack dashcam.mp4 --start 12 --end 14 --region 410,300,90,40 -s 4 -o plate.png
    """
    check_gate(min_psnr, given["reference"])
    with Console(quiet, verbose) as console:
        from vsr_cli.jobs.stack_file import stack_file
        from vsr_cli.methods.multiview.parameters import STACKING
        from vsr_cli.options import Options

        asked, parts = (
            Options.parse(given | {"method": STACKING}),
            (given[key] for key in ("anchor", "region", "save_layers")),
        )
        report = stack_file(console.job(overwrite), source, output, asked, *parts)
    if not quiet:
        result, used = report["output"], sum(row["transform"] is not None for row in report["frames"])
        headline = (
            f"{result['path']}: {result['width']}x{result['height']}, from {used} of {len(report['frames'])} frames"
            f" in {report['seconds']:.1f} s"
        )
        click.echo("\n".join([headline, *score_lines(report)]))
    enforce_gate(report, min_psnr)
