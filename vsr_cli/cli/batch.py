"""`vsr batch`."""

import sys
from collections import Counter
from pathlib import Path
from typing import Any

import click

from vsr_cli.cli import options
from vsr_cli.cli.console import FAILED, Console
from vsr_cli.cli.grouped import GroupedCommand

_KINDS_SHOWN = 5


@click.command(cls=GroupedCommand, short_help="Enlarge every video in a folder.")
@click.argument("source", metavar="SOURCE_DIR", type=click.Path(path_type=Path, readable=False))
@click.argument("target", metavar="TARGET_DIR", type=click.Path(path_type=Path, readable=False))
@click.option("-r", "--recursive", is_flag=True, help="Take subfolders too, and mirror them.")
@click.option("--photos", is_flag=True, help="Enlarge still pictures too.")
@click.option("--report", "reports", multiple=True, type=click.Path(), help="A row for each file: .json or .csv.")
@options.enlarging_options
@options.overwrite_option
@options.console_options
def batch(
    source: Path, target: Path, recursive: bool, photos: bool, overwrite: bool, quiet: bool, verbose: bool, **given: Any
) -> None:
    """Enlarge each video in SOURCE_DIR into TARGET_DIR, under the same name.

    A bad file does not stop the others. Run the same command again to carry on: a file whose output exists is
    skipped, unless you pass --overwrite.

    \b
      vsr batch tapes/ enlarged/ --recursive --height 1080 --report batch.csv
    """
    with Console(quiet, verbose) as console:
        from vsr_cli.jobs.batch import run_batch
        from vsr_cli.media.stills import READABLE_SUFFIXES
        from vsr_cli.options import Options

        report = run_batch(
            source,
            target,
            Options.parse(given),
            recursive=recursive,
            photos=photos,
            overwrite=overwrite,
            on_progress=console.overall,
            on_warning=console.warn,
            on_note=console.note,
            on_failure=console.error,
        )
    counts = ", ".join(f"{count} {status}" for status, count in report["summary"].items())
    if not quiet:
        click.echo(f"{report['target']}: {counts}, in {report['seconds']:.1f} s")
        if others := report["passed_over"]:
            kinds = Counter(Path(name).suffix.lower() or "unnamed" for name in others).most_common(_KINDS_SHOWN)
            listed = ", ".join(f"{number} {kind}" for kind, number in kinds)
            has_stills = any(Path(name).suffix.lower() in READABLE_SUFFIXES for name in others)
            hint = " --photos takes stills too." * (has_stills and not photos)
            click.echo(f"Passed over {len(others)} other file(s): {listed}.{hint}")
        if report["summary"]["skipped"]:
            click.echo("Files were skipped because their outputs exist. --overwrite makes them again.")
    if failed := [row["input"] for row in report["files"] if row["status"] == "failed"]:
        click.echo("\n  ".join([f"error: {len(failed)} of {len(report['files'])} file(s) failed:", *failed]), err=True)
        sys.exit(FAILED)
