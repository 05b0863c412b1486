"""Options that several commands share."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])


def _all_of(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


def key_value_pairs(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    pairs = [text.partition("=") for text in texts]
    for key, separator, _ in pairs:
        if not key or not separator:
            raise click.BadParameter(f"{key + separator!r} is not KEY=VALUE")
    return {key.strip(): value for key, _, value in pairs}


def _finite(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise click.BadParameter(f"{value} is not a number of decibels")
    return value


source_argument = click.argument("source", metavar="INPUT", type=click.Path(allow_dash=True, readable=False))
overwrite_option = click.option("-y", "--overwrite", is_flag=True, help="Replace outputs that already exist.")
console_options = _all_of(
    click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors."),
    click.option("-v", "--verbose", is_flag=True, help="Show the traceback of an error."),
)
size_options = _all_of(
    click.option("-s", "--scale", type=float, metavar="F", help="1 to 8; 1 only cleans up.  [default: 2]"),
    click.option("--width", type=int, metavar="N", help="A target width instead; the displayed shape is kept."),
    click.option("--height", type=int, metavar="N", help="A target height; with --width, the picture fits both."),
)
tuning_options = _all_of(
    click.option(
        "-p", "--preset", type=click.Choice(["fast", "balanced", "best"]), default="balanced", show_default=True
    ),
    click.option(
        "--set",
        "settings",
        multiple=True,
        metavar="KEY=VALUE",
        callback=key_value_pairs,
        help="A parameter of the method; repeatable.",
    ),
)
method_options = _all_of(
    click.option("-m", "--method", default="auto", metavar="NAME", help="See 'vsr methods'.  [default: auto]"),
    tuning_options,
)
camera_options = _all_of(
    click.option(
        "--blur", default="auto", metavar="KIND", help="auto, bicubic, box or gaussian:SIGMA (output pixels)."
    ),
    click.option("--noise", default="auto", metavar="SIGMA", help="auto, or a deviation in 8-bit levels."),
)
reading_options = _all_of(
    click.option("--start", metavar="T", help="Begin here: seconds or [H:]M:S."),
    click.option("--end", metavar="T", help="Stop before here."),
    click.option("--fps", metavar="RATE", help="The rate of a folder of frames.  [default: 25]"),
    click.option("--deinterlace", type=click.Choice(["auto", "on", "off"]), default="auto", show_default=True),
)
report_options = _all_of(
    click.option("--report", "reports", multiple=True, type=click.Path(), help="Write .json or .csv; repeatable."),
    click.option("--min-psnr", type=float, metavar="DB", callback=_finite, help="Exit with 3 if psnr is below this."),
)
encoding_options = _all_of(
    click.option("--codec", metavar="NAME", help="An FFmpeg encoder, such as libx265."),
    click.option("--crf", type=float, metavar="N", help="The encoder's quality; lower is better."),
    click.option("--pix-fmt", metavar="NAME", help="An FFmpeg pixel format, such as yuv444p."),
    click.option(
        "--encoder-option",
        "encoder_options",
        multiple=True,
        metavar="KEY=VALUE",
        callback=key_value_pairs,
        help="Passed to the encoder; repeatable.",
    ),
    click.option("--lossless", is_flag=True, help="Store the result exactly."),
)
resource_options = _all_of(
    click.option("-j", "--jobs", type=int, metavar="N", help="Cores to use.  [default: all]"),
    click.option("--segment-frames", type=int, metavar="N", help="The unit of resuming.  [default: up to 250]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
)
enlarging_options = _all_of(
    size_options,
    method_options,
    camera_options,
    click.option("--chroma", type=click.Choice(["resample", "reconstruct"]), default="resample", show_default=True),
    reading_options,
    encoding_options,
    resource_options,
)
