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
from vsr_cli.quality.figures import caveats, ranking
from vsr_cli.scale import DEFAULT_SCALE

if TYPE_CHECKING:
    from vsr_cli.options import MethodOptions

_SIZES = "scale", "width", "height"
_CARRIED = (
    *_SIZES,
    "preset",
    "blur",
    "noise",
    "strength",
    "start",
    "end",
    "fps",
    "deinterlace",
    "field_rate",
    "crop",
    "jobs",
)


def _upscale_command(given: Mapping[str, Any], candidate: "MethodOptions", scale: float) -> str:
    """Carry over the options that the user gave, quoted for the shell."""
    source, context = given["source"], click.get_current_context()
    words = ["vsr", "upscale", f".{os.sep}{source}" if source.startswith("-") and source != "-" else source]
    carried = (*_CARRIED, "device") if candidate.model else _CARRIED
    chosen = {key: given[key] for key in carried if context.get_parameter_source(key) != ParameterSource.DEFAULT}
    if scale != (candidate.factor or DEFAULT_SCALE) and not chosen.keys() & _SIZES:  # the reference or a model set it
        chosen["scale"] = scale
    for key, value in ((candidate.files or {"method": candidate.method.name}) | chosen).items():
        words += [f"--{key.replace('_', '-')}", f"{value:g}" if isinstance(value, float) else str(value)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _lines(report: Mapping[str, Any]) -> Iterator[str]:
    table = ranking(report)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for name, *cells in table:
        yield "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
    yield "\n" + click.wrap_text(" ".join(caveats(report)))
    yield f"\nRun:  {report['command']}"


@click.command(cls=GroupedCommand, short_help="Find which method suits a clip, and how long it will take.")
@options.source_argument
@options.method_option("--methods", metavar="A,B", help="Try only these, and Lanczos.  [default: all that reconstruct]")
@options.method_option(
    "--model", "models", multiple=True, type=click.Path(readable=False), help="Try this model too; repeatable."
)
@options.device_option
@options.preset_option
@options.jobs_option
@options.size_options
@options.camera_options
@options.strength_option
@options.reading_options
@options.reference_option
@options.report_option
@options.overwrite_option
@options.console_options
def compare(quiet: bool, verbose: bool, **given: Any) -> None:
    """Rank the methods on a few short stretches of INPUT, in about a minute. No ground truth is needed.

    \b
      vsr compare clip.mp4 --report compare.html
      vsr compare clip.mp4 --model anime.onnx --model tape.onnx --methods fusion
      vsr compare dvd.vob --height 1080 --methods fusion,sequential -p best
    """
    with Console(quiet, verbose) as console:
        from vsr_cli.jobs.compare.candidates import parse_candidates
        from vsr_cli.jobs.compare.compare_file import compare_file
        from vsr_cli.options import Options

        job, command_for = console.job(given["overwrite"]), partial(_upscale_command, given)
        candidates = parse_candidates(given, given["methods"], given["models"], given["device"])
        report = compare_file(job, given["source"], Options.parse(given | {"device": "cpu"}), candidates, command_for)
    if not quiet:
        click.echo("\n".join(_lines(report)))
