"""How figures are named and written for people, on the terminal and in a page."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from vsr_cli.scale import whole_factor

FIGURES = {
    "psnr": ("PSNR", "{:.2f} dB"),
    "psnr_y": ("PSNR-Y", "{:.2f} dB"),
    "ssim_y": ("SSIM-Y", "{:.4f}"),
    "cc": ("CC", "{:.5f}"),
    "epe": ("EPE", "{:.3f} px"),
    "angular_error": ("angular error", "{:.2f} deg"),
    "consistency_psnr": ("consistency", "{:.2f} dB"),
    "flicker": ("flicker", "{:.2f}"),
}
_LITTLE_GAIN = 0.3  # decibels; less is hard to see


class Score(NamedTuple):
    """`baseline` and `gain` are empty where Lanczos was not scored."""

    key: str
    label: str
    value: str
    baseline: str = ""
    gain: str = ""


def scores(report: Mapping[str, Any]) -> list[Score]:
    """Return the figures that were measured."""
    summary, baseline, found = report["summary"], report["baseline"] or {}, []
    for key, (label, style) in FIGURES.items():
        if (value := summary[key]) is not None:
            rival = []
            if key in baseline:
                rival = [style.format(baseline[key]), style.replace(":", ":+").format(value - baseline[key])]
            found.append(Score(key, label, style.format(value), *rival))
    return found


def blur_option(reported: str, scale: float) -> str:
    """Return a report's blur, which is in pixels of the whole factor, as `--blur` takes it at this scale."""
    kind, _, sigma = reported.partition(":")
    return f"{kind}:{float(sigma) * scale / whole_factor(scale):.2f}" if sigma else kind


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "unknown"
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def ranking(comparison: Mapping[str, Any]) -> list[tuple[str, ...]]:
    """Return a header, then a row for each method."""
    return [("Method", "Gain", "Whole job", "Frames/s", "PSNR-Y", "SSIM-Y", "CC", "Consistency")] + [
        (
            row["method"],
            f"{row['gain']:+.2f} dB",
            duration(row["estimated_seconds"]),
            f"{row['frames_per_second']:.{1 + (row['frames_per_second'] < 1)}f}",
            *(FIGURES[key][1].format(row[key]) for key in ("psnr_y", "ssim_y", "cc", "consistency_psnr")),
        )
        for row in comparison["methods"]
    ]


def caveats(comparison: Mapping[str, Any]) -> list[str]:
    """Say how far a comparison's figures can be trusted."""
    count = len(comparison["stretches"])
    stretches = "a short stretch" if count == 1 else f"{count} short stretches"
    basis = (
        f"The scores are against {comparison['reference']}, on {stretches}."
        if comparison["reference"]
        else f"The scores are a proxy, taken at a smaller scale: each method enlarged a reduced copy of {stretches},"
        " and was scored against the original. Trust the order more than the size of the gains."
    )
    little = comparison["methods"][0]["gain"] < _LITTLE_GAIN
    invented = "Many models draw detail that is not there: a consistency well below Lanczos's shows it."
    has_models = any(row["model"] for row in comparison["methods"])
    times = "The times are estimates for this machine."
    return [basis, times, *[invented] * has_models, *["None of these gains much here."] * little]
