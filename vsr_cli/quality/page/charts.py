"""The page's plots, as SVG whose size does not grow with the film."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vsr_cli.quality.figures import FIGURES
from vsr_cli.quality.page.images import data_address
from vsr_cli.quality.report import Report, Row

_MOST_POINTS = 300
_PLOTTED = "psnr", "cc", "epe", "ssim_y", "consistency_psnr", "flicker"
_INK, _GRID, _LINE, _CUT = "#a9b1bd", "#2a303a", "#62b0ff", "#f0a35e"
_STYLE: dict[Any, object] = {
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), _INK),
    **{f"axes.spines.{side}": False for side in ("top", "right")},
    "axes.edgecolor": _GRID,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": _GRID,
    "font.size": 9,
    "legend.frameon": False,
    "svg.hashsalt": "vsr",
}


@dataclass(frozen=True)
class Chart:
    title: str
    address: str


def _axes(across: str, up: str) -> Axes:
    return Figure((4.2, 2.5), layout="constrained").add_subplot(xlabel=across, ylabel=up)


def _finished(title: str, axes: Axes) -> Chart:
    file, figure = io.BytesIO(), axes.get_figure(root=True)
    assert figure
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside upper right", ncols=4, columnspacing=1, handlelength=1.2, fontsize=8)
    figure.savefig(file, format="svg", transparent=True, metadata={"Date": None, "Creator": None})
    return Chart(title, data_address("svg+xml", file.getvalue()))


def cut_times(rows: Sequence[Row]) -> list[float]:
    """Return when each new scene begins. Where no method looked for scenes, a frame without flicker begins one."""
    if rows[0]["scene"] is not None:
        return [row["time"] for before, row in pairwise(rows) if row["scene"] != before["scene"]]
    return [] if "transform" in rows[0] else [row["time"] for row in rows[1:] if row["flicker"] is None]


def _over_time(points: Sequence[tuple[float, float]], unit: str, cuts: Sequence[float]) -> Axes:
    """Draw the mean of each group of frames, and shade its range so that one bad frame still shows."""
    groups = np.array_split(np.array(points), min(len(points), _MOST_POINTS))
    (times, means), lows, highs = (np.array([f(g, axis=0) for g in groups]).T for f in (np.mean, np.min, np.max))
    name, seconds = ("minutes", 60) if times[-1] > 600 else ("seconds", 1)
    axes = _axes(name, unit)
    axes.fill_between(times / seconds, lows[1], highs[1], color=_LINE, alpha=0.25, linewidth=0)
    axes.plot(times / seconds, means, ".-" if len(times) < 40 else "-", color=_LINE, linewidth=1.3)
    if cuts:
        spacing = max((cuts[-1] - cuts[0]) / _MOST_POINTS, 1e-6)
        marks, height = np.unique(np.rint(np.array(cuts) / spacing)) * spacing / seconds, 1 if len(cuts) < 30 else 0.06
        axes.vlines(marks, 0, height, _CUT, transform=axes.get_xaxis_transform(), linewidth=0.8, label="cut")
    return axes


def _job_charts(report: Report) -> Iterator[Chart]:
    rows = report["frames"]
    cuts = cut_times(rows)
    for key in _PLOTTED:
        (label, style), points = FIGURES[key], [(row["time"], row[key]) for row in rows if row[key] is not None]
        if len(points) > 1:
            yield _finished(label[0].upper() + label[1:], _over_time(points, style.partition(" ")[2], cuts))
    if placed := [(row["time"], np.array(row["transform"])) for row in rows if row.get("transform")]:
        centre = np.array([report["output"]["width"] / 2, report["output"]["height"] / 2, 1])
        anchor = np.array(rows[report["anchor"]]["transform"]) @ centre
        moved = [(time, matrix @ centre) for time, matrix in placed]
        points = [(time, float(np.linalg.norm(to / to[2] - anchor / anchor[2]))) for time, to in moved]
        yield _finished("Distance from the anchor", _over_time(points, "px", []))


def _comparison_charts(report: Report) -> Iterator[Chart]:
    trade = _axes("frames a second", "dB over Lanczos")
    for row in report["methods"]:
        trade.plot(row["frames_per_second"], row["gain"], "o", label=row["method"])
    trade.set_xscale("log")
    trade.xaxis.set_major_formatter("{x:g}")
    trade.xaxis.set_minor_formatter("")
    yield _finished("Gain against speed", trade)
    times = [stretch["time"] for stretch in report["stretches"]]
    for key in ("psnr_y", "cc") if len(times) > 1 else ():
        axes = _axes("seconds", FIGURES[key][1].partition(" ")[2])
        for row in report["methods"]:
            values = [stretch["scores"][row["method"]][key] for stretch in report["stretches"]]
            axes.plot(times, values, ".-", linewidth=1, label=row["method"])
        yield _finished(f"{FIGURES[key][0]} of each stretch", axes)


def charts(report: Report) -> list[Chart]:
    with rc_context(_STYLE):
        return list(_comparison_charts(report) if "methods" in report else _job_charts(report))
