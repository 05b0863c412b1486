"""Draw the HTML report's charts, as SVG whose size does not grow with the film."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vsr_cli.quality.figures import METRIC_STYLES
from vsr_cli.quality.page.images import make_data_url
from vsr_cli.quality.report import Report, Row

_JOB_METRICS = ("psnr", "cc", "epe", "ssim_y", "consistency_psnr", "flicker")
_COMPARISON_METRICS = ("psnr_y", "cc")

_FIGURE_INCHES = (4.2, 2.5)
_MAX_POINTS = 300
_FEW_POINTS = 40  # fewer are each marked with a dot
_FEW_CUTS = 30  # fewer are drawn at the full height
_SHORT_CUT_HEIGHT = 0.06  # as a share of the full height
_MIN_CUT_SPACING = 1e-6  # seconds
_LONG_CLIP_SECONDS = 600  # a longer clip's time is shown in minutes

_TEXT_COLOUR = "#a9b1bd"
_GRID_COLOUR = "#2a303a"
_LINE_COLOUR = "#62b0ff"
_CUT_COLOUR = "#f0a35e"
_STYLE: dict[Any, object] = {
    "text.color": _TEXT_COLOUR,
    "axes.labelcolor": _TEXT_COLOUR,
    "xtick.color": _TEXT_COLOUR,
    "ytick.color": _TEXT_COLOUR,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": _GRID_COLOUR,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": _GRID_COLOUR,
    "font.size": 9,
    "legend.frameon": False,
    "svg.hashsalt": "vsr",
}


@dataclass(frozen=True)
class Chart:
    """A finished chart: its title, and its SVG as a data URL."""

    title: str
    url: str


def _create_axes(x_label: str, y_label: str) -> Axes:
    """Return the empty axes of a new figure."""
    return Figure(_FIGURE_INCHES, layout="constrained").add_subplot(xlabel=x_label, ylabel=y_label)


def _render_chart(title: str, axes: Axes) -> Chart:
    """Render the axes' figure as SVG, with a legend if anything in it has a label."""
    figure = axes.get_figure(root=True)
    assert figure
    legend_handles, _ = axes.get_legend_handles_labels()
    if legend_handles:
        figure.legend(loc="outside upper right", ncols=4, columnspacing=1, handlelength=1.2, fontsize=8)
    file = io.BytesIO()
    figure.savefig(file, format="svg", transparent=True, metadata={"Date": None, "Creator": None})
    return Chart(title, make_data_url("svg+xml", file.getvalue()))


def find_cut_times(rows: Sequence[Row]) -> list[float]:
    """Return the time at which each new scene begins.

    Where no method looked for scenes, a frame without a flicker score begins one. Stacked frames have no cuts.
    """
    if rows[0]["scene"] is not None:
        return [row["time"] for previous, row in pairwise(rows) if row["scene"] != previous["scene"]]
    if "transform" in rows[0]:
        return []
    return [row["time"] for row in rows[1:] if row["flicker"] is None]


def _mark_cuts(axes: Axes, cuts: Sequence[float], seconds_per_unit: int) -> None:
    """Draw a vertical line at each cut. Cuts that are too close to tell apart share one."""
    spacing = max((cuts[-1] - cuts[0]) / _MAX_POINTS, _MIN_CUT_SPACING)
    steps = np.unique(np.rint(np.array(cuts) / spacing))
    positions = steps * spacing / seconds_per_unit
    height = 1 if len(cuts) < _FEW_CUTS else _SHORT_CUT_HEIGHT
    axes.vlines(positions, 0, height, _CUT_COLOUR, transform=axes.get_xaxis_transform(), linewidth=0.8, label="cut")


def _plot_over_time(points: Sequence[tuple[float, float]], unit: str, cuts: Sequence[float]) -> Axes:
    """Plot values against time, given as pairs of a time and a value.

    Frames are put in groups. The line is each group's mean, and its range is shaded so that one bad frame still shows.
    """
    groups = np.array_split(np.array(points), min(len(points), _MAX_POINTS))
    times, means = np.array([group.mean(axis=0) for group in groups]).T
    lows = [group[:, 1].min() for group in groups]
    highs = [group[:, 1].max() for group in groups]
    is_long = times[-1] > _LONG_CLIP_SECONDS
    seconds_per_unit = 60 if is_long else 1
    positions = times / seconds_per_unit
    line_style = ".-" if len(times) < _FEW_POINTS else "-"

    axes = _create_axes("minutes" if is_long else "seconds", unit)
    axes.fill_between(positions, lows, highs, color=_LINE_COLOUR, alpha=0.25, linewidth=0)
    axes.plot(positions, means, line_style, color=_LINE_COLOUR, linewidth=1.3)
    if cuts:
        _mark_cuts(axes, cuts, seconds_per_unit)
    return axes


def _measure_anchor_distances(report: Report) -> list[tuple[float, float]]:
    """Return the time of each stacked frame, and how many pixels its centre lies from the anchor frame's."""
    rows = report["frames"]
    aligned_rows = [row for row in rows if row.get("transform")]
    if not aligned_rows:
        return []
    centre = np.array([report["output"]["width"] / 2, report["output"]["height"] / 2, 1])
    anchor = np.array(rows[report["anchor"]]["transform"]) @ centre
    points = []
    for row in aligned_rows:
        moved = np.array(row["transform"]) @ centre
        distance = np.linalg.norm(moved / moved[2] - anchor / anchor[2])
        points.append((row["time"], float(distance)))
    return points


def _draw_job_charts(report: Report) -> Iterator[Chart]:
    """Yield a chart over time for each metric that was measured, and one for the movement of stacked frames."""
    rows = report["frames"]
    cuts = find_cut_times(rows)
    for key in _JOB_METRICS:
        points = [(row["time"], row[key]) for row in rows if row[key] is not None]
        if len(points) > 1:
            style = METRIC_STYLES[key]
            title = style.label[0].upper() + style.label[1:]
            yield _render_chart(title, _plot_over_time(points, style.unit, cuts))
    distances = _measure_anchor_distances(report)
    if distances:
        yield _render_chart("Distance from the anchor", _plot_over_time(distances, "px", cuts=[]))


def _draw_gain_against_speed(report: Report) -> Chart:
    """Draw a comparison's methods as points, by their speed and their gain over Lanczos."""
    axes = _create_axes("frames a second", "dB over Lanczos")
    for row in report["methods"]:
        axes.plot(row["frames_per_second"], row["gain"], "o", label=row["method"])
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    return _render_chart("Gain against speed", axes)


def _draw_stretch_scores(report: Report, key: str) -> Chart:
    """Draw one metric over the stretches of a comparison, with a line for each method."""
    style = METRIC_STYLES[key]
    times = [stretch["time"] for stretch in report["stretches"]]
    axes = _create_axes("seconds", style.unit)
    for row in report["methods"]:
        values = [stretch["scores"][row["method"]][key] for stretch in report["stretches"]]
        axes.plot(times, values, ".-", linewidth=1, label=row["method"])
    return _render_chart(f"{style.label} of each stretch", axes)


def _draw_comparison_charts(report: Report) -> Iterator[Chart]:
    """Yield the charts of a comparison of methods."""
    yield _draw_gain_against_speed(report)
    if len(report["stretches"]) > 1:
        for key in _COMPARISON_METRICS:
            yield _draw_stretch_scores(report, key)


def draw_charts(report: Report) -> list[Chart]:
    """Draw all the charts for the report of a job or of a comparison."""
    with rc_context(_STYLE):
        if "methods" in report:
            return list(_draw_comparison_charts(report))
        return list(_draw_job_charts(report))
