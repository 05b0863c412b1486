"""`vsr compare`."""

import os
import shlex
import subprocess
from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from vsr_cli.cli import options
from vsr_cli.cli.console import Console
from vsr_cli.cli.grouped import GroupedCommand
from vsr_cli.options.groups import MethodOptions, ReadOptions, RestoreOptions, SizeOptions
from vsr_cli.options.options import DECLARED, Options
from vsr_cli.quality.figures import format_ranking, list_caveats
from vsr_cli.scale import DEFAULT_SCALE

if TYPE_CHECKING:
    from vsr_cli.upscaling.upscalers.base import Upscaler

_NOT_CARRIED_OVER = ("reference", "reports")


def _format_command(source: str, keywords: Mapping[str, Any], upscaler: "Upscaler", scale: float) -> str:
    """Return the `vsr upscale` command that runs a candidate with the user's options, quoted for the shell."""
    context = click.get_current_context()
    given = {
        name: keywords[name]
        for name in DECLARED
        if name in keywords and context.get_parameter_source(name) != ParameterSource.DEFAULT
    }
    for name in _NOT_CARRIED_OVER:
        given.pop(name, None)
    if not upscaler.can_use_gpu:
        given.pop("device", None)
    has_size = bool(given.keys() & {"scale", "width", "height"})
    if not has_size and scale != (upscaler.scale or DEFAULT_SCALE):  # the reference or another model set it
        given["scale"] = scale
    choice = upscaler.settings.files or {"method": upscaler.settings.method.name}

    is_like_flag = source.startswith("-") and source != "-"
    words = ["vsr", "upscale", f".{os.sep}{source}" if is_like_flag else source]
    for name, value in (choice | given).items():
        words += [DECLARED[name].flag, f"{value:g}" if isinstance(value, float) else str(value)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _format_comparison(report: Mapping[str, Any]) -> Iterator[str]:
    """Yield the lines of the table, the caveats and the command to run."""
    table = format_ranking(report)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for name, *cells in table:
        yield "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
    yield "\n" + click.wrap_text(" ".join(list_caveats(report)))
    yield f"\nRun:  {report['command']}"


@click.command(cls=GroupedCommand, short_help="Find which method suits a clip, and how long it will take.")
@options.source_argument
@options.make_flag(
    MethodOptions.heading,
    "--methods",
    metavar="A,B",
    help="Try only these, and Lanczos.  [default: all that reconstruct]",
)
@options.make_flag(
    MethodOptions.heading,
    "--model",
    "models",
    multiple=True,
    type=click.Path(readable=False),
    help="Try this model too; repeatable.",
)
@options.add_flags(
    SizeOptions,
    RestoreOptions,
    ReadOptions,
    "device",
    "preset",
    "blur",
    "noise",
    "strength",
    "reference",
    "reports",
    "jobs",
)
@options.overwrite_option
@options.console_options
def compare(
    source: str,
    methods: str | None,
    models: tuple[str, ...],
    overwrite: bool,
    quiet: bool,
    verbose: bool,
    **keywords: Any,
) -> None:
    """Rank the methods on a few short stretches of INPUT, in about a minute. No ground truth is needed.

    \b
      vsr compare clip.mp4 --report compare.html
      vsr compare clip.mp4 --model anime.onnx --model tape.onnx --methods fusion
      vsr compare VIDEO_TS --height 1080 --methods fusion,sequential -p best
    """
    with Console(quiet, verbose) as console:
        from vsr_cli.jobs.compare.candidates import choose_candidates
        from vsr_cli.jobs.compare.compare_file import compare_file

        job = console.open_job(overwrite)
        candidates = choose_candidates(keywords, methods, models)
        word_command = partial(_format_command, source, keywords)
        report = compare_file(job, source, Options.parse(keywords), candidates, word_command)
    if not quiet:
        click.echo("\n".join(_format_comparison(report)))
