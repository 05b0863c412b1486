"""Options that several commands share."""

import math

import click

from vsr_cli.cli.grouped import all_of, option_in

size_option, method_option, reading_option, encoding_option, scoring_option, resource_option = map(
    option_in, ("Size", "Method", "Input", "Encoding", "Scores and reports", "Cores and resuming")
)


def key_value_pairs(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    pairs = [text.partition("=") for text in texts]
    for key, separator, _ in pairs:
        if not key or not separator:
            raise click.BadParameter(f"{key + separator!r} is not KEY=VALUE")
    return {key.strip(): value for key, _, value in pairs}


def complete_method(context: click.Context, option: click.Parameter, start: str) -> list[str]:
    from vsr_cli.methods.registry import METHODS

    return [name for name in ("auto", *METHODS) if name.startswith(start)]


def _finite(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise click.BadParameter(f"{value} is not a number of decibels")
    return value


source_argument = click.argument("source", metavar="INPUT", type=click.Path(allow_dash=True, readable=False))
overwrite_option = click.option("-y", "--overwrite", is_flag=True, help="Replace outputs that already exist.")
console_options = all_of(
    click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors."),
    click.option("-v", "--verbose", is_flag=True, help="Show the traceback of an error."),
)
size_options = all_of(
    size_option(
        "-s", "--scale", type=float, metavar="F", help="1 to 8; 1 only cleans up.  [default: 2, or the model's]"
    ),
    size_option("--width", type=int, metavar="N", help="A target width instead; the displayed shape is kept."),
    size_option("--height", type=int, metavar="N", help="A target height; with --width, the picture fits both."),
)
preset_option = method_option(
    "-p",
    "--preset",
    type=click.Choice(["fast", "balanced", "best"]),
    default="balanced",
    metavar="NAME",
    help="fast, balanced or best.  [default: balanced]",
)
tuning_options = all_of(
    preset_option,
    method_option(
        "--set",
        "settings",
        multiple=True,
        metavar="KEY=VALUE",
        callback=key_value_pairs,
        help="A parameter of the method; repeatable.",
    ),
)
device_option = method_option(
    "--device",
    default="auto",
    metavar="NAME[:N]",
    help="For an ONNX model: auto (default: a GPU if one works), cpu, cuda, directml, coreml or openvino.",
)
method_options = all_of(
    method_option(
        "-m",
        "--method",
        default="auto",
        metavar="NAME",
        shell_complete=complete_method,
        help="See 'vsr methods'.  [default: auto]",
    ),
    method_option("--model", type=click.Path(readable=False), help="An ONNX model, or one from 'vsr train'."),
    device_option,
    tuning_options,
)
camera_options = all_of(
    method_option(
        "--blur",
        default="auto",
        metavar="KIND",
        help="auto (default: a sharp camera), soft (sharpen as much as the picture looks soft), bicubic, box or"
        " gaussian:SIGMA (output pixels).",
    ),
    method_option("--noise", default="auto", metavar="SIGMA", help="auto (default), or a deviation in 8-bit levels."),
)
strength_option = method_option(
    "--strength", type=float, default=1, metavar="F", help="From 0, Lanczos, to 1, the whole result.  [default: 1]"
)
reading_options = all_of(
    reading_option("--start", metavar="T", help="Begin here: seconds or [H:]M:S."),
    reading_option("--end", metavar="T", help="Stop before here."),
    reading_option("--fps", metavar="RATE", help="The rate of a folder of frames.  [default: 25]"),
    reading_option(
        "--deinterlace",
        type=click.Choice(["auto", "on", "off", "tff", "bff", "telecine"]),
        default="auto",
        metavar="HOW",
        help="auto (default: read from the picture), on, off, tff, bff or telecine.",
    ),
    reading_option(
        "--field-rate",
        type=click.Choice(["double", "single"]),
        default="double",
        metavar="RATE",
        help="double (default: a frame for each field), or single for half as many.",
    ),
    reading_option("--crop", metavar="X,Y,W,H", help="Keep only this part; auto removes black bars."),
)
reference_option = scoring_option("--reference", type=click.Path(), help="Ground truth to score against.")
report_option = scoring_option(
    "--report", "reports", multiple=True, type=click.Path(), help="Write .html, .json or .csv; repeatable."
)
report_options = all_of(
    report_option,
    scoring_option("--min-psnr", type=float, metavar="DB", callback=_finite, help="Exit with 3 if psnr is below this."),
)
encoding_options = all_of(
    encoding_option("--codec", metavar="NAME", help="An FFmpeg encoder, such as libx265."),
    encoding_option("--crf", type=float, metavar="N", help="The encoder's quality; lower is better."),
    encoding_option("--pix-fmt", metavar="NAME", help="An FFmpeg pixel format, such as yuv444p."),
    encoding_option(
        "--encoder-option",
        "encoder_options",
        multiple=True,
        metavar="KEY=VALUE",
        callback=key_value_pairs,
        help="Passed to the encoder; repeatable.",
    ),
    encoding_option("--lossless", is_flag=True, help="Store the result exactly."),
)
jobs_option = resource_option("-j", "--jobs", type=int, metavar="N", help="Cores to use.  [default: all]")
enlarging_options = all_of(
    size_options,
    method_options,
    camera_options,
    strength_option,
    method_option(
        "--chroma",
        type=click.Choice(["auto", "learned", "resample", "reconstruct"]),
        default="auto",
        metavar="HOW",
        help="auto (default: learned for fusion), learned, resample, or reconstruct to solve it as luma is.",
    ),
    reading_options,
    encoding_options,
    jobs_option,
    resource_option("--segment-frames", type=int, metavar="N", help="The unit of resuming.  [default: up to 250]"),
    resource_option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
)
