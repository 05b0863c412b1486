"""`vsr batch`."""

import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import click

from vsr_cli.cli import options
from vsr_cli.cli.console import FAILED, Console
from vsr_cli.cli.grouped import GroupedCommand
from vsr_cli.options.filter_groups import FinishOptions, RepairOptions
from vsr_cli.options.groups import EncodingOptions, MethodOptions, ReadOptions, RestoreOptions, SizeOptions, WorkOptions
from vsr_cli.options.options import Options

_KINDS_SHOWN = 5


def _format_summary(report: Mapping[str, Any], took_photos: bool) -> Iterator[str]:
    """Yield the lines that say what a batch did, and what it left alone."""
    from vsr_cli.media.stills import READABLE_SUFFIXES

    counts = ", ".join(f"{count} {status}" for status, count in report["summary"].items())
    yield f"{report['target']}: {counts}, in {report['seconds']:.1f} s"
    suffixes = Counter(Path(name).suffix.lower() or "unnamed" for name in report["passed_over"])
    if suffixes:
        listed = ", ".join(f"{count} {suffix}" for suffix, count in suffixes.most_common(_KINDS_SHOWN))
        line = f"Passed over {suffixes.total()} other file(s): {listed}."
        if not took_photos and any(suffix in READABLE_SUFFIXES for suffix in suffixes):
            line += " --photos takes stills too."
        yield line
    if report["summary"]["skipped"]:
        yield "Files were skipped because their outputs exist. --overwrite makes them again."


@click.command(cls=GroupedCommand, short_help="Enlarge every video in a folder.")
@click.argument("source", metavar="SOURCE_DIR", type=click.Path(path_type=Path, readable=False))
@click.argument("target", metavar="TARGET_DIR", type=click.Path(path_type=Path, readable=False))
@click.option("-r", "--recursive", is_flag=True, help="Take subfolders too, and mirror them.")
@click.option("--photos", is_flag=True, help="Enlarge still pictures too.")
@click.option("--report", "reports", multiple=True, type=click.Path(), help="A row for each file: .json or .csv.")
@options.add_flags(
    SizeOptions, MethodOptions, RestoreOptions, RepairOptions, FinishOptions, ReadOptions, EncodingOptions, WorkOptions
)
@options.overwrite_option
@options.console_options
def batch(
    source: Path,
    target: Path,
    recursive: bool,
    photos: bool,
    overwrite: bool,
    quiet: bool,
    verbose: bool,
    **keywords: Any,
) -> None:
    """Enlarge each video in SOURCE_DIR into TARGET_DIR, under the same name.

    A bad file does not stop the others. Run the same command again to carry on: a file whose output exists is
    skipped, unless you pass --overwrite.

    \b
      vsr batch tapes/ enlarged/ --recursive --height 1080 --report batch.csv
    """
    with Console(quiet, verbose) as console:
        from vsr_cli.jobs.batch import BatchListeners, run_batch

        listeners = BatchListeners(console.show_share, console.warn, console.note, console.error)
        asked = Options.parse(keywords)
        report = run_batch(source, target, asked, listeners, recursive=recursive, photos=photos, overwrite=overwrite)
    if not quiet:
        click.echo("\n".join(_format_summary(report, photos)))
    failed = [row["input"] for row in report["files"] if row["status"] == "failed"]
    if failed:
        click.echo("\n  ".join([f"error: {len(failed)} of {len(report['files'])} file(s) failed:", *failed]), err=True)
        sys.exit(FAILED)
