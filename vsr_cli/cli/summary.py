"""The figures that end a job on the terminal."""

import sys
from collections.abc import Iterator, Mapping
from typing import Any

import click

from vsr_cli.cli.console import GATE_NOT_MET
from vsr_cli.quality.figures import format_scores


def format_score_lines(report: Mapping[str, Any]) -> Iterator[str]:
    """Yield the measured figures, with Lanczos's beside them where there are any."""
    if report["baseline"]:
        yield f"{'':16}{report['method']:12}{'Lanczos':12}gain"
    for score in format_scores(report):
        yield f"  {score.label:14}{score.value:12}{score.baseline:12}{score.gain}".rstrip()


def check_gate(min_psnr: float | None, reference: str | None) -> None:
    """Refuse --min-psnr if there is nothing to score against."""
    if min_psnr is not None and not reference:
        raise click.UsageError("--min-psnr needs --reference")


def enforce_gate(report: Mapping[str, Any], min_psnr: float | None) -> None:
    """Exit with an error if the mean PSNR is below --min-psnr."""
    if min_psnr is None:
        return
    psnr = report["summary"]["psnr"]
    if psnr < min_psnr:
        click.echo(f"error: PSNR {psnr:.2f} dB is below --min-psnr {min_psnr:g}", err=True)
        sys.exit(GATE_NOT_MET)
