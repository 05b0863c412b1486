"""Rank the methods on a clip, from file to report."""

import os
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from fractions import Fraction
from itertools import count, islice, product
from statistics import fmean

from vsr_cli.arrays import as_float
from vsr_cli.errors import OptionError, VsrError, Warn
from vsr_cli.machine import available_cores
from vsr_cli.media.inputs import open_source
from vsr_cli.media.round_trip import compressed
from vsr_cli.media.source import DEINTERLACE_MODES, Source, Span
from vsr_cli.methods.registry import METHODS, find_method
from vsr_cli.parallel import parallel_map, using_cores
from vsr_cli.pipeline.compare.stretches import FRAMES_READ_THROUGH, pick_stretches
from vsr_cli.pipeline.compare.trial import Case, Trial, try_method, warm_up
from vsr_cli.pipeline.gallery import exhibit
from vsr_cli.pipeline.job import Job, Progress, StrPath, describe
from vsr_cli.pipeline.options import Seconds, choose, parse_rate, parse_span
from vsr_cli.pipeline.recipe import Recipe
from vsr_cli.pipeline.result_scores import Reference, count_frames, matched_reference, open_reference
from vsr_cli.pipeline.segments.resources import Resources
from vsr_cli.pipeline.sizing import SizeRequest, Sizing
from vsr_cli.pipeline.windows import Windowing
from vsr_cli.quality.page.exhibit import INPUT, LANCZOS, REFERENCE, Exhibit
from vsr_cli.quality.report import PICTURE_METRICS, Report, Row, means
from vsr_cli.version import __version__

SCHEMA = 1
_SMALLEST_REDUCED = 16
_TIE = 0.05  # decibels, within which the quicker method is the better choice
_START_SECONDS = 2


def _method_names(methods: str | None) -> list[str]:
    if methods is None:
        return [LANCZOS, *(name for name, method in METHODS.items() if method.solve)]
    return list(dict.fromkeys(find_method(name).name for name in (LANCZOS, *methods.replace(",", " ").split())))


def _reference(job: Job, truth: Source, source: Source, span: Span) -> Reference:
    """A long film's length is judged by its header, as counting its frames would take too long."""
    info, found = source.info, truth.info.frames
    if not found or not info.frames:
        return Reference(truth, span)
    if max(found, info.frames) <= FRAMES_READ_THROUGH:
        return matched_reference(truth, info.name, span, count_frames(source, span, job.warn), job.warn)
    whole, part = abs(found - info.frames), abs(found - (info.frames_in(span) or 0))
    if min(whole, part) > info.frames / 100:
        job.warn(f"{truth.info.name} and {info.name} seem to differ in length: check that they begin together")
    return Reference(truth, span if whole <= part else Span())


def _sizing(source: Source, size: SizeRequest, reference: Reference | None) -> Sizing:
    name, low = source.info.name, source.info.format
    if reference:
        truth = reference.source.info
        factor = max(truth.format.width // low.width, 1)
        sizing = (SizeRequest(factor) if size == SizeRequest() else size).resolve(name, low)
        if {truth.format.size, f"{sizing.width}x{sizing.height}"} != {f"{low.width * factor}x{low.height * factor}"}:
            raise VsrError(
                f"the reference {truth.name} is {truth.format.size}, and {name} is {low.size}:"
                " give ground truth that is a whole number of times as large, and no other size"
            )
        return sizing
    sizing = size.resolve(name, low)
    if sizing.factor == 1:
        raise OptionError("at a scale of 1 there is nothing to reduce: give --reference, or a larger --scale")
    if min(low.width, low.height) < _SMALLEST_REDUCED * sizing.factor:
        raise VsrError(f"{name} is {low.size}, too small to reduce by {sizing.factor}: give --reference")
    return sizing


def _encoding_cost(trials: Sequence[Trial]) -> float:
    """Return the processor seconds that the usual encoder takes for each output pixel."""
    clips = [as_float([result.luma() for result in trial.results]) for trial in trials]
    began, pixels = time.thread_time(), 0
    for clip in clips:
        pixels += compressed(clip[:, len(clip[0]) % 2 :, clip.shape[2] % 2 :], "libx264", {"crf": "17"})[0].size
    return (time.thread_time() - began) / pixels


def _rows(
    trials: Mapping[str, Sequence[Trial]],
    recipes: Sequence[Recipe],
    source: Source,
    span: Span,
    sizing: Sizing,
    cores: int,
) -> list[Row]:
    low, frames, rows = source.info.format, source.info.frames_in(span), list[Row]()
    encoding = _encoding_cost(trials[recipes[-1].method.name]) * sizing.width * sizing.height
    for recipe in recipes:
        own, windowing = trials[recipe.method.name], Windowing.plan(recipe, low, sizing)
        shares = recipe.blends and (frames is None or frames > windowing.longest)  # then some frames are solved twice
        repeats = windowing.length / (windowing.length - windowing.overlap) if shares else 1
        seconds = (fmean(trial.cost for trial in own) * low.width * low.height * repeats + encoding) / cores
        scores = means([trial.scores for trial in own], PICTURE_METRICS)
        pace = {"frames_per_second": 1 / seconds, "estimated_seconds": frames and _START_SECONDS + frames * seconds}
        rows.append({"method": recipe.method.name, **scores, "gain": None, **pace})
    ranked = [row | {"gain": row["psnr_y"] - rows[0]["psnr_y"]} for row in rows]
    return sorted(ranked, key=lambda row: -row["gain"])


def _exhibit(case: Case, shown: Mapping[str, Trial], featured: str) -> Exhibit:
    views = {INPUT: case.shown[case.middle]} | {name: trial.shown for name, trial in shown.items() if trial.shown}
    views |= {REFERENCE: case.truths[case.middle]} if case.stretch.truths else {}
    return exhibit(views, featured, case.stretch.around, case.area)


def compare_file(
    source: StrPath,
    *,
    command_for: Callable[[str, float], str],
    methods: str | None = None,
    scale: float | None = None,
    width: int | None = None,
    height: int | None = None,
    preset: str = "balanced",
    blur: str = "auto",
    noise: str | float = "auto",
    strength: float = 1,
    start: Seconds | None = None,
    end: Seconds | None = None,
    fps: str | float | Fraction | None = None,
    deinterlace: str = "auto",
    reference: StrPath | None = None,
    reports: Sequence[StrPath] = (),
    jobs: int | None = None,
    overwrite: bool = False,
    on_progress: Progress | None = None,
    on_warning: Warn | None = None,
) -> Report:
    """Return the comparison. `command_for` words the command that runs a method at a scale."""
    recipes = [
        Recipe.from_options(name, preset, None, blur, noise, "resample", strength) for name in _method_names(methods)
    ]
    size, span, cores = SizeRequest(scale, width, height), parse_span(start, end), Resources(jobs).cores
    cores = min(cores, available_cores())
    with Job(overwrite, on_warning, on_progress) as job, using_cores(cores):
        fields = choose("--deinterlace", deinterlace, DEINTERLACE_MODES)
        opened = open_source(os.fspath(source), fields, parse_rate(fps))
        info, truth = opened.info, None
        if reference:
            truth = _reference(job, open_reference(reference, opened, fields), opened, span)
        sizing = _sizing(opened, size, truth)
        job.protect(info.path, truth.source.info.path if truth else None)
        job.claim_reports(reports)
        stretches = pick_stretches(job, opened, span, truth, sizing.factor)
        cases = [Case.of(stretch, recipes[0].stated_blur, sizing) for stretch in stretches]
        trials = _try_all(job, cases, recipes, sizing)
        rows = _rows(trials, recipes, opened, span, sizing, cores)
        contenders = (row for row in rows if row["gain"] >= rows[0]["gain"] - _TIE)
        recommended = max(contenders, key=lambda row: row["frames_per_second"])["method"]
        by_case = [{row["method"]: trials[row["method"]][index] for row in rows} for index in range(len(cases))]
        if job.wants_page:
            job.exhibits = [_exhibit(case, tried, recommended) for case, tried in zip(cases, by_case, strict=True)]
        report = {"kind": "compare", "schema": SCHEMA, "version": __version__, "preset": preset, "scale": sizing.scale}
        report |= {
            "input": describe(info.name, info.format, info.frames_in(span), info.codec),
            "reference": reference and os.fspath(reference),
            "strength": recipes[0].strength,
            "cores": cores,
            "recommended": recommended,
            "command": command_for(recommended, sizing.scale),
            "methods": rows,
            "stretches": [
                {
                    "time": stretch.around.time,
                    "region": list(asdict(stretch.area).values()),
                    "scores": {name: trial.scores for name, trial in tried.items()},
                }
                for stretch, tried in zip(stretches, by_case, strict=True)
            ],
            "seconds": job.seconds,
            "warnings": job.warnings,
        }
        job.write_reports(report, rows)
        return report


def _try_all(job: Job, cases: Sequence[Case], recipes: Sequence[Recipe], sizing: Sizing) -> dict[str, list[Trial]]:
    """Each trial has a thread to itself, so that its time can be told from the others'."""
    pairs, done, lock = list(product(recipes, cases)), count(1), threading.Lock()

    def attempt(pair: tuple[Recipe, Case]) -> Trial:
        trial = try_method(pair[1], pair[0], sizing, job.wants_page)
        with lock:
            job.progress("comparing", next(done), len(pairs))
        return trial

    job.progress("comparing", 0, len(pairs))
    parallel_map(lambda recipe: warm_up(cases[0], recipe, sizing), recipes)
    trials = iter(parallel_map(attempt, pairs))
    return {recipe.method.name: list(islice(trials, len(cases))) for recipe in recipes}
