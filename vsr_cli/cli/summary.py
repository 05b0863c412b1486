"""The figures that end a job on the terminal."""

import sys
from collections.abc import Iterator, Mapping
from typing import Any

import click

from vsr_cli.cli.console import GATE_NOT_MET

_FIGURES = {
    "psnr": ("PSNR", "{:.2f} dB"),
    "psnr_y": ("PSNR-Y", "{:.2f} dB"),
    "ssim_y": ("SSIM-Y", "{:.4f}"),
    "cc": ("CC", "{:.5f}"),
    "epe": ("EPE", "{:.3f} px"),
    "angular_error": ("angular error", "{:.2f} deg"),
    "consistency_psnr": ("consistency", "{:.2f} dB"),
    "flicker": ("flicker", "{:.2f}"),
}


def score_lines(report: Mapping[str, Any]) -> Iterator[str]:
    """Yield the measured figures, with Lanczos's beside them where there are any."""
    summary, baseline = report["summary"], report["baseline"] or {}
    if baseline:
        yield f"{'':16}{report['method']:12}{'Lanczos':12}gain"
    for key, (label, style) in _FIGURES.items():
        if summary[key] is not None:
            cells = [style.format(summary[key])]
            if key in baseline:
                cells += [style.format(baseline[key]), style.replace(":", ":+").format(summary[key] - baseline[key])]
            yield (f"  {label:14}" + "".join(f"{cell:12}" for cell in cells)).rstrip()


def check_gate(min_psnr: float | None, reference: str | None) -> None:
    if min_psnr is not None and not reference:
        raise click.UsageError("--min-psnr needs --reference")


def enforce_gate(report: Mapping[str, Any], min_psnr: float | None) -> None:
    if min_psnr is not None and (psnr := report["summary"]["psnr"]) < min_psnr:
        click.echo(f"error: PSNR {psnr:.2f} dB is below --min-psnr {min_psnr:g}", err=True)
        sys.exit(GATE_NOT_MET)
