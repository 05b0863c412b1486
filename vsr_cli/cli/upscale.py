"""`vsr upscale`."""

from pathlib import Path
from typing import Any

import click

from vsr_cli.cli import options
from vsr_cli.cli.console import Console
from vsr_cli.cli.grouped import GroupedCommand
from vsr_cli.cli.summary import check_gate, enforce_gate, score_lines


@click.command(
    cls=GroupedCommand,
    short_help="Enlarge a video, a still or a folder of frames.",
    context_settings={"allow_extra_args": True},
)
@options.source_argument
@click.option("-o", "--output", type=click.Path(allow_dash=True), help="[default: NAME_x2.EXT beside the input]")
@options.enlarging_options
@options.reference_option
@options.scoring_option("--reference-flow", type=click.Path(), metavar="DIR", help="True motion, as .flo files.")
@options.scoring_option("--save-flow", type=click.Path(), metavar="DIR", help="Write the motion as .flo files.")
@options.report_options
@options.scoring_option("--side-by-side", type=click.Path(), help="Also write a video of Lanczos beside the result.")
@options.overwrite_option
@options.console_options
def upscale(min_psnr: float | None, quiet: bool, verbose: bool, **job: Any) -> None:
    """Enlarge INPUT: a video, a still, a folder of frames, or - for Y4M on standard input.

    The output is a video, a still, a folder (end its name with /), or - for Y4M. If a job is interrupted, the same
    command carries on.

    \b
      vsr upscale clip.mp4
      vsr upscale dvd.vob --height 1080 -o film.mkv
      vsr upscale clip.mp4 --model anime.onnx
      vsr upscale clip.mp4 --end 3 -o trial.mp4 --report trial.html
      vsr upscale low/ -o high/ -s 4 --reference truth/ --report scores.json
    """
    if extra := click.get_current_context().args:
        raise click.UsageError(f"{extra[0]!r} is a second input: name the output with -o, or use 'vsr batch' for many")
    check_gate(min_psnr, job["reference"])
    with Console(quiet, verbose) as console:
        from vsr_cli.jobs.upscale_file import upscale_file

        report = upscale_file(**job, on_progress=console.progress, on_warning=console.warn, on_note=console.note)
    if not quiet:
        result, resumed = report["output"], report["resumed_frames"]
        kind = "PNG file(s)" if Path(result["path"]).is_dir() else "frame(s)"
        headline = (
            f"{result['path']}: {result['frames']} {kind} of {result['width']}x{result['height']},"
            f" by {report['method']} in {report['seconds']:.1f} s"
        ) + (f", carrying on after {resumed}" if resumed else "")
        click.echo("\n".join([headline, *score_lines(report)]), err=result["path"] == "standard output")
    enforce_gate(report, min_psnr)
