"""Every method and preset on the same clips: quality, speed and memory, and a plot of quality against time."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from statistics import fmean

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from benchmarks import btv_l1
from benchmarks.footage import Table, write_video
from benchmarks.running import Cost, ffmpeg_lanczos, lumas, psnr_y, upscale
from vsr_cli.jobs.degrade import degrade_file
from vsr_cli.methods.registry import METHODS

_PEER = "btv-l1"


@dataclass(frozen=True)
class _Trial:
    """Clips as input and truth, and the options that every method is given."""

    name: str
    clips: Sequence[tuple[Path, Path]]
    scale: int
    options: Sequence[str]
    output: Path


def _contenders(only: Sequence[str]) -> Iterator[tuple[str, str]]:
    yield "lanczos", "balanced"
    pairs = [(name, preset) for name, method in METHODS.items() if method.solve for preset in method.presets]
    for name, preset in pairs + [(_PEER, "")] * btv_l1.is_installed():
        if not only or {name, preset, f"{name}:{preset}"} & set(only):
            yield name, preset


def _runs(trial: _Trial, method: str, preset: str) -> Iterator[tuple[Cost, float]]:
    options = "--method", method, "--preset", preset, "--scale", trial.scale, *trial.options
    for low, truth in trial.clips:
        if method == _PEER:
            cost, results = btv_l1.enlarge_luma(low, trial.scale, trial.output.parent)
            yield cost, psnr_y(results, truth)
        else:
            yield upscale(low, trial.output, *options), psnr_y(lumas(trial.output), truth)


def _plot(points: Sequence[tuple[str, float, float]], title: str, path: Path) -> None:
    figure = Figure((6.4, 3.8), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="seconds a frame", ylabel="PSNR-Y, dB", title=title)
    for method, group in groupby(points, lambda point: point[0]):
        _, seconds, decibels = zip(*group, strict=True)
        axes.plot(seconds, decibels, "o-", label=method)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110, metadata={"Software": None})


def _ranking(trial: _Trial, only: Sequence[str], plots: Path) -> Table:
    yield "Method", "Preset", "PSNR-Y, dB", "Frames a second", "Times ffmpeg's time", "Peak GB"
    first, points, frames = trial.clips[0][0], [], sum(1 for low, _ in trial.clips for _ in lumas(low))
    for method in {name for name, _ in _contenders(only)} - {_PEER}:  # fills the compile cache
        upscale(first, trial.output, "--method", method, "--scale", trial.scale, "--preset", "fast", "--end", 0.1)
    floor = sum(ffmpeg_lanczos(low, trial.output.with_stem("floor"), trial.scale).seconds for low, _ in trial.clips)
    for method, preset in _contenders(only):
        costs, scores = zip(*_runs(trial, method, preset), strict=True)
        seconds, peak = sum(cost.seconds for cost in costs), max(cost.gigabytes for cost in costs)
        points.append((method, seconds / frames, fmean(scores)))
        figures = f"{fmean(scores):.2f}", f"{frames / seconds:.2f}", f"{seconds / floor:.1f}", f"{peak:.2f}"
        yield method, preset * (method != "lanczos"), *figures
    _plot(points, trial.name, plots / f"quality_time_{trial.name.partition(',')[0].lower()}.png")


def generated(only: Sequence[str], plots: Path) -> Table:
    """24 frames of 320x180 H.264 at crf 23, enlarged by two into H.264, with nothing told of the camera."""
    with tempfile.TemporaryDirectory() as scratch:
        truth, low, output = (Path(scratch, name) for name in ("truth.mp4", "low.mp4", "out.mp4"))
        degrade_file(write_video(truth, 640, 360, 24, crf=0), low, crf=23)
        yield from _ranking(_Trial("Generated, H.264 at x2", [(low, truth)], 2, (), output), only, plots)


def standard(folder: Path, scale: int, blur: str, only: Sequence[str], plots: Path) -> Table:
    """Each of a set's clips as PNG frames, with the blur given. The score is the mean over the clips."""
    with tempfile.TemporaryDirectory() as scratch:
        truths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
        clips = [(Path(scratch, str(number)), truth) for number, truth in enumerate(truths)]
        for low, truth in clips:
            degrade_file(truth, low, scale=scale, blur=blur)
        trial = _Trial(f"{folder.name}, {blur} at x{scale}", clips, scale, ("--blur", blur), Path(scratch, "out"))
        yield from _ranking(trial, only, plots)
