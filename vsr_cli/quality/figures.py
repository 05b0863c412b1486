"""Format scores, times and rankings as text, for the terminal and for the HTML report."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from vsr_cli.scale import round_up_scale


class MetricStyle(NamedTuple):
    """How a metric is written for people: its label, its number of decimals, and its unit if it has one."""

    label: str
    decimals: int
    unit: str = ""

    def format(self, value: float, signed: bool = False) -> str:
        """Return a value as text, with its unit. With `signed`, a positive one begins with a plus."""
        sign = "+" if signed else ""
        number = f"{value:{sign}.{self.decimals}f}"
        return f"{number} {self.unit}" if self.unit else number


METRIC_STYLES = {
    "psnr": MetricStyle("PSNR", 2, "dB"),
    "psnr_y": MetricStyle("PSNR-Y", 2, "dB"),
    "ssim_y": MetricStyle("SSIM-Y", 4),
    "cc": MetricStyle("CC", 5),
    "epe": MetricStyle("EPE", 3, "px"),
    "angular_error": MetricStyle("angular error", 2, "deg"),
    "consistency_psnr": MetricStyle("consistency", 2, "dB"),
    "flicker": MetricStyle("flicker", 2),
}
_RANKING_HEADER = ("Method", "Gain", "Whole job", "Frames/s", "PSNR-Y", "SSIM-Y", "CC", "Consistency")
_RANKING_METRICS = ("psnr_y", "ssim_y", "cc", "consistency_psnr")
_LITTLE_GAIN = 0.3  # decibels; less is hard to see
_MAX_COUNT = 100  # from so many seconds or minutes on, a duration takes the next unit


class Score(NamedTuple):
    """One metric of a report as text, beside Lanczos's value and the gain over that.

    `baseline` and `gain` are empty where Lanczos was not scored.
    """

    key: str
    label: str
    value: str
    baseline: str = ""
    gain: str = ""


def format_scores(report: Mapping[str, Any]) -> list[Score]:
    """Format each metric that was measured in a report's summary."""
    baseline = report["baseline"] or {}
    formatted: list[Score] = []
    for key, style in METRIC_STYLES.items():
        value = report["summary"][key]
        if value is None:
            continue
        score = Score(key, style.label, style.format(value))
        if key in baseline:
            gain = value - baseline[key]
            score = score._replace(baseline=style.format(baseline[key]), gain=style.format(gain, signed=True))
        formatted.append(score)
    return formatted


def blur_option(reported: str, scale: float) -> str:
    """Convert a report's blur to the value that `--blur` takes at this scale.

    A report gives the blur in pixels of the whole factor.
    """
    kind, _, sigma = reported.partition(":")
    if not sigma:
        return kind
    scaled_sigma = float(sigma) * scale / round_up_scale(scale)
    return f"{kind}:{scaled_sigma:.2f}"


def describe_restoring(report: Mapping[str, Any]) -> str:
    """Return a report's kind of wear and its look as text, with how sure the picture makes that."""
    text = report["restore"]
    if report["look"]:
        text += f", {report['look']} look"
    if report["restore_certainty"] is not None:
        finding = "clean" if report["restore"] == "off" else "worn"
        text += f" ({report['restore_certainty']:.0%} sure that it is {finding})"
    return str(text)


def format_duration(seconds: float | None) -> str:
    """Return a duration as rounded text, in seconds, minutes or hours."""
    if seconds is None:
        return "unknown"
    if seconds < _MAX_COUNT:
        return f"{max(seconds, 1):.0f} s"
    if seconds < _MAX_COUNT * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


def _format_ranking_row(method: Mapping[str, Any]) -> tuple[str, ...]:
    """Return the cells of one method's row in a comparison's table."""
    speed = method["frames_per_second"]
    speed_decimals = 2 if speed < 1 else 1
    metric_cells = [METRIC_STYLES[key].format(method[key]) for key in _RANKING_METRICS]
    return (
        method["method"],
        f"{method['gain']:+.2f} dB",
        format_duration(method["estimated_seconds"]),
        f"{speed:.{speed_decimals}f}",
        *metric_cells,
    )


def format_ranking(comparison: Mapping[str, Any]) -> list[tuple[str, ...]]:
    """Format a comparison as a table of text: a header, then a row for each method."""
    rows = [_format_ranking_row(method) for method in comparison["methods"]]
    return [_RANKING_HEADER, *rows]


def list_caveats(comparison: Mapping[str, Any]) -> list[str]:
    """Return sentences that say how far a comparison's scores and times can be trusted."""
    count = len(comparison["stretches"])
    stretches = "a short stretch" if count == 1 else f"{count} short stretches"
    if comparison["reference"]:
        basis = f"The scores are against {comparison['reference']}, on {stretches}."
    else:
        basis = (
            f"The scores are a proxy, taken at a smaller scale: each method enlarged a reduced copy of {stretches},"
            " and was scored against the original. Trust the order more than the size of the gains."
        )
    sentences = [basis, "The times are estimates for this machine."]
    methods = comparison["methods"]
    if any(method["model"] for method in methods):
        sentences.append("Many models draw detail that is not there: a consistency well below Lanczos's shows it.")
    if comparison["restore"] != "off" and not comparison["reference"]:
        sentences.append("A reduced copy hides wear, so the scores leave out restoring. The page's pictures show it.")
    elif methods[0]["gain"] < _LITTLE_GAIN:
        sentences.append("None of these gains much here.")
    return sentences
