"""The `vsr train` commands, which make model files. Each imports its trainer only when it runs."""

from collections.abc import Sequence
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from vsr_cli.cli import options
from vsr_cli.cli.console import Console
from vsr_cli.errors import VsrError
from vsr_cli.training.plans import CscPlan, FusionPlan, RestorePlan

_FUSION_MODULES = ("torch", "onnx", "skimage")


def _check_train_extra(model: str, modules: Sequence[str]) -> None:
    """Raise an error if a module that a model's trainer needs is not installed."""
    missing = [name for name in modules if not find_spec(name)]
    if missing:
        raise VsrError(
            f"training {model} needs {', '.join(missing)}: install vsr with its extra, as in pip install '.[train]'"
        )


@click.group(short_help="Make a model file from your own pictures.")
def train() -> None:
    """Make a model file. Use it with 'vsr upscale --model PATH'."""


@train.command(
    short_help="Learn a csc model from sharp pictures.",
    context_settings={"show_default": True, "default_map": asdict(CscPlan())},
)
@click.argument("folder", type=click.Path(path_type=Path))
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), metavar="MODEL")
@click.option("-s", "--scale", type=click.IntRange(2, 8), metavar="N")
@click.option("--blur", metavar="KIND", help="The camera: bicubic, box or gaussian:SIGMA.")
@click.option("--filters", type=click.IntRange(1, 256), metavar="N", help="More are sharper and slower.")
@click.option("--rounds", type=click.IntRange(1), metavar="N", help="Rounds of filter learning.")
@click.option("--patches", type=click.IntRange(1), metavar="N", help="Patches that the output filters learn from.")
@click.option("--refit", is_flag=True, help="End by refitting the output filters by least squares.")
@click.option("--seed", type=click.IntRange(0), metavar="N")
@click.option("--minutes", type=click.FloatRange(0), metavar="M", help="Cut stages short to end by then.")
@options.overwrite_option
@options.console_options
def csc(folder: Path, output: Path, overwrite: bool, quiet: bool, verbose: bool, **plan: Any) -> None:
    """Learn a csc model from the sharp images or videos in FOLDER, and score it on some that it held out."""
    with Console(quiet, verbose) as console:
        from vsr_cli.training.csc.trainer import train_csc

        scores = train_csc(folder, output, CscPlan(**plan), overwrite, console.progress, console.warn)
    if not quiet:
        summary = ", ".join(f"{name} {psnr:.2f} dB" for name, psnr in scores.items())
        click.echo(f"{output}: held-out PSNR-Y {summary}")


@train.command(
    short_help="Train or fine-tune a fusion model.",
    context_settings={"show_default": True, "default_map": asdict(FusionPlan())},
)
@click.argument("folder", type=click.Path(path_type=Path), required=False)
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), metavar="MODEL")
@click.option("-s", "--scale", type=click.IntRange(1, 4), metavar="N")
@click.option("--start", metavar="MODEL", help="Fine-tune this model; 'shipped' is the package's for the scale.")
@click.option("--channels", type=click.IntRange(4, 256), metavar="N", help="A new network's width.")
@click.option("--blocks", type=click.IntRange(1, 32), metavar="N", help="A new network's residual blocks.")
@click.option("--radius", type=click.IntRange(1, 32), metavar="N", help="The most frames on each side.")
@click.option("--passes", type=click.IntRange(1, 10), metavar="N", help="The most passes.")
@click.option("--parts", metavar="A,B", help="The networks to train; the others come from --start.")
@click.option("--rounds", type=click.IntRange(1), metavar="N", help="For each part. Each ends with a checkpoint.")
@click.option("--clips", type=click.IntRange(1), metavar="N", help="Clips generated for each round.")
@click.option("--rate", type=click.FloatRange(0, 1), metavar="F", help="The highest learning rate.")
@click.option("--seed", type=click.IntRange(0), metavar="N")
@options.overwrite_option
@options.console_options
def fusion(folder: Path | None, output: Path, overwrite: bool, quiet: bool, verbose: bool, **plan: Any) -> None:
    """Train a fusion model on the sharp videos in FOLDER, and on generated clips that show its images.

    The same command resumes an interrupted run. It needs the extra 'train'.
    """
    with Console(quiet, verbose) as console:
        _check_train_extra("fusion", _FUSION_MODULES)
        from vsr_cli.training.fusion.trainer import train_fusion

        gains = train_fusion(folder, output, FusionPlan(**plan), overwrite, console.progress, console.warn)
    if quiet:
        return
    for part, (before, after) in gains.items():
        click.echo(f"{output}: on held-out clips, {part} gains {after:.2f} dB, and gained {before:.2f} at the start")


@train.command(
    short_help="Train a model that restores worn footage.",
    context_settings={"show_default": True, "default_map": asdict(RestorePlan())},
)
@click.argument("folders", type=click.Path(path_type=Path), nargs=-1, required=True)
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), metavar="MODEL")
@click.option("--drawings", type=click.Path(path_type=Path), metavar="FOLDER", help="Drawn art, to learn cartoons.")
@click.option("--examples", type=click.IntRange(8), metavar="N", help="Damaged clips, of 0.7 MB each on disk.")
@click.option("--gauge-steps", type=click.IntRange(1), metavar="N", help="For the network that measures the wear.")
@click.option("--judge-steps", type=click.IntRange(1), metavar="N", help="For the network that finds the kind.")
@click.option("--small-steps", type=click.IntRange(1), metavar="N", help="For the network of -p fast.")
@click.option("--steps", type=click.IntRange(1), metavar="N", help="For the main network.")
@click.option("--seed", type=click.IntRange(0), metavar="N")
@options.overwrite_option
@options.console_options
def restore(
    folders: Sequence[Path],
    drawings: Path | None,
    output: Path,
    overwrite: bool,
    quiet: bool,
    verbose: bool,
    **plan: Any,
) -> None:
    """Train a restoring model on the sharp videos and stills in FOLDERS, which it damages as tape, film and codecs do.

    Use it with 'vsr upscale --restore-model PATH'. The same command resumes an interrupted run. It needs the extra
    'train'.
    """
    with Console(quiet, verbose) as console:
        _check_train_extra("a restoring model", ["torch"])
        from vsr_cli.training.restoring.trainer import train_restoring

        scores = train_restoring(folders, drawings, output, RestorePlan(**plan), overwrite, console.progress)
    if quiet:
        return
    for score in scores:
        click.echo(f"{output}: on held-out clips, {score}")
