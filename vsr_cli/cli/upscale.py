"""`vsr upscale`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from vsr_cli.cli import options
from vsr_cli.cli.console import Console
from vsr_cli.cli.grouped import GroupedCommand
from vsr_cli.cli.summary import check_gate, enforce_gate, format_score_lines
from vsr_cli.errors import VsrError
from vsr_cli.options.options import GROUPS, Options

if TYPE_CHECKING:
    from vsr_cli.upscaling.upscalers.base import Upscaler


def _format_headline(report: Mapping[str, Any]) -> str:
    """Return the line that says what was written."""
    result = report["output"]
    unit = "PNG file(s)" if Path(result["path"]).is_dir() else "frame(s)"
    headline = (
        f"{result['path']}: {result['frames']} {unit} of {result['width']}x{result['height']},"
        f" by {report['method']} in {report['seconds']:.1f} s"
    )
    if report["resumed_frames"]:
        headline += f", carrying on after {report['resumed_frames']}"
    return headline


def _upscale_all_titles(
    console: Console,
    source: str,
    output: str | None,
    asked: Options,
    upscaler: "Upscaler",
    overwrite: bool,
    quiet: bool,
) -> None:
    """Enlarge each title of a disc. One that is finished is skipped, and after a bad one the rest carry on."""
    from vsr_cli.jobs.all_titles import plan_each_title
    from vsr_cli.jobs.upscale_file import run_upscale

    failed = []
    for name, chosen in plan_each_title(source, output, asked, upscaler):
        if Path(name).exists() and not overwrite:
            console.note(f"{name} exists, and is skipped: --overwrite makes it again")
            continue
        try:
            report = run_upscale(console.open_job(overwrite, returns_rows=False), source, name, chosen, upscaler)
        except VsrError as error:
            console.error(f"title {chosen.reading.title}: {error}")
            failed.append(str(chosen.reading.title))
        else:
            if not quiet:
                click.echo(_format_headline(report))
    if failed:
        raise VsrError(f"title(s) {', '.join(failed)} of {source} failed")


@click.command(
    cls=GroupedCommand,
    short_help="Enlarge a video, a still or a folder of frames.",
    context_settings={"allow_extra_args": True},
)
@options.source_argument
@click.option("-o", "--output", type=click.Path(allow_dash=True), help="[default: NAME_x2.EXT beside the input]")
@options.add_flags(*GROUPS)
@options.gate_option
@options.overwrite_option
@options.console_options
def upscale(
    source: str,
    output: str | None,
    min_psnr: float | None,
    overwrite: bool,
    quiet: bool,
    verbose: bool,
    **keywords: Any,
) -> None:
    """Enlarge INPUT: a video, a DVD's folder or image, a still, a folder of frames, or - for Y4M on standard input.

    The output is a video, a still, a folder (end its name with /), or - for Y4M. If a job is interrupted, the same
    command carries on.

    \b
      vsr upscale clip.mp4
      vsr upscale VIDEO_TS --height 1080 -o film.mkv
      vsr upscale clip.mp4 --model anime.onnx
      vsr upscale clip.mp4 --end 3 -o trial.mp4 --report trial.html
      vsr upscale low/ -o high/ -s 4 --reference truth/ --report scores.json
    """
    extra = click.get_current_context().args
    if extra:
        raise click.UsageError(f"{extra[0]!r} is a second input: name the output with -o, or use 'vsr batch' for many")
    check_gate(min_psnr, keywords["reference"])
    with Console(quiet, verbose) as console:
        from vsr_cli.jobs.upscale_file import run_upscale
        from vsr_cli.upscaling.upscalers.choose import choose_upscaler

        asked = Options.parse(keywords)
        upscaler = choose_upscaler(asked)
        if asked.reading.title == "all":
            _upscale_all_titles(console, source, output, asked, upscaler, overwrite, quiet)
            return
        report = run_upscale(console.open_job(overwrite, returns_rows=False), source, output, asked, upscaler)
    if not quiet:
        is_piped = report["output"]["path"] == "standard output"
        click.echo("\n".join([_format_headline(report), *format_score_lines(report)]), err=is_piped)
    enforce_gate(report, min_psnr)
