"""Rank the methods on a clip, from file to report."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from itertools import count, islice, product
from statistics import fmean

from vsr_cli.arrays import as_float
from vsr_cli.errors import OptionError, VsrError
from vsr_cli.jobs.compare.candidates import Candidates
from vsr_cli.jobs.compare.stretches import FRAMES_READ_THROUGH, pick_stretches
from vsr_cli.jobs.compare.trial import Case, Trial, try_method, warm_up
from vsr_cli.jobs.job import Job, describe
from vsr_cli.jobs.reference import count_frames, matched_reference, open_reference
from vsr_cli.machine import available_cores
from vsr_cli.media.write.round_trip import compressed
from vsr_cli.methods.onnx.runner import load
from vsr_cli.options import MethodOptions, Options, SizeOptions
from vsr_cli.parallel import parallel_map, using_cores
from vsr_cli.picture.frame import Span
from vsr_cli.quality.page.exhibit import INPUT, REFERENCE, Exhibit
from vsr_cli.quality.page.gallery import exhibit
from vsr_cli.quality.report import PICTURE_METRICS, Report, Row, means
from vsr_cli.restore.input import Input, open_input
from vsr_cli.upscaling.onnx_stage import check_model, uses_gpu
from vsr_cli.upscaling.sizing import Sizing, resolve_size
from vsr_cli.upscaling.windows import Windowing
from vsr_cli.version import __version__

SCHEMA = 1
_SMALLEST_REDUCED = 16
_TIE = 0.05  # decibels, within which the quicker method is the better choice
_START_SECONDS = 2


def _reference(job: Job, truth: Input, source: Input) -> Input:
    """A long film's length is judged by its header, as counting its frames would take too long."""
    info, found = source.info, truth.info.frames
    if not found or not info.frames:
        return truth
    if max(found, info.frames) <= FRAMES_READ_THROUGH:
        return matched_reference(truth, info.name, count_frames(source, job.warn), job.warn)
    whole, part = abs(found - info.frames), abs(found - (source.expected_frames or 0))
    if min(whole, part) > info.frames / 100:
        job.warn(f"{truth.info.name} and {info.name} seem to differ in length: check that they begin together")
    return truth if whole <= part else truth.within(Span())


def _sizing(source: Input, size: SizeOptions, reference: Input | None, candidates: Candidates) -> Sizing:
    """Unless it is given, the scale is the reference's, or else the models' if they agree."""
    name, low = source.info.name, source.info.format
    if reference:
        truth = reference.info
        factor = max(truth.format.width // low.width, 1)
        sizing = resolve_size(SizeOptions(factor) if size == SizeOptions() else size, name, low)
        if {truth.format.size, sizing.format.size} != {f"{low.width * factor}x{low.height * factor}"}:
            raise VsrError(
                f"the reference {truth.name} is {truth.format.size}, and {name} is {low.size}:"
                " give ground truth that is a whole number of times as large, and no other size"
            )
        return sizing
    factors = {each.factor for each in candidates.values()} - {None, 1}
    sizing = resolve_size(SizeOptions(*factors) if size == SizeOptions() and len(factors) == 1 else size, name, low)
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
    trials: Mapping[str, Sequence[Trial]], candidates: Candidates, source: Input, sizing: Sizing, cores: int
) -> list[Row]:
    low, frames, rows = source.info.format, source.expected_frames, list[Row]()
    encoding = _encoding_cost([*trials.values()][-1]) * sizing.format.width * sizing.format.height
    for name, candidate in candidates.items():
        own, windowing = trials[name], Windowing.plan(candidate, low, sizing)
        solves_twice = candidate.blends and (frames is None or frames > windowing.longest)
        repeats = windowing.length / (windowing.length - windowing.overlap) if solves_twice else 1
        solving = fmean(trial.cost for trial in own) * low.width * low.height * repeats
        seconds = solving / (1 if uses_gpu(candidate) else cores) + encoding / cores
        scores = means([trial.scores for trial in own], PICTURE_METRICS)
        pace = {"frames_per_second": 1 / seconds, "estimated_seconds": frames and _START_SECONDS + frames * seconds}
        rows.append({"method": name, **scores, "gain": None, **pace})
        rows[-1] |= means([trial.scores for trial in own], ["consistency_psnr"])
        rows[-1]["model"] = candidate.files.get("model")
    ranked = [row | {"gain": row["psnr_y"] - rows[0]["psnr_y"]} for row in rows]
    return sorted(ranked, key=lambda row: -row["gain"])


def _exhibit(case: Case, shown: Mapping[str, Trial], featured: str) -> Exhibit:
    views = {INPUT: case.shown[case.middle]} | {name: trial.shown for name, trial in shown.items() if trial.shown}
    views |= {REFERENCE: case.truths[case.middle]} if case.stretch.truths else {}
    return exhibit(views, featured, case.stretch.around, case.area)


def compare_file(
    job: Job, name: str, options: Options, candidates: Candidates, command_for: Callable[[MethodOptions, float], str]
) -> Report:
    """Return the comparison. `command_for` words the command that runs a method at a scale."""
    cores = min(options.work.cores, available_cores())
    with job, using_cores(cores):
        opened, reference = open_input(name, options.reading), options.scoring.reference
        info, truth = opened.info, _reference(job, open_reference(reference, opened), opened) if reference else None
        sizing = _sizing(opened, options.size, truth, candidates)
        for candidate in candidates.values():
            check_model(candidate, info.format, job)
        job.protect(*info.files, *(truth.info.files if truth else ()))
        job.claim_reports(options.scoring.reports)
        stretches = pick_stretches(job, opened, truth, sizing.factor)
        cases = [Case.of(stretch, options.method.stated_blur, sizing) for stretch in stretches]
        trials = _try_all(job, cases, candidates, sizing)
        rows = _rows(trials, candidates, opened, sizing, cores)
        contenders = (row for row in rows if row["gain"] >= rows[0]["gain"] - _TIE)
        recommended = max(contenders, key=lambda row: row["frames_per_second"])["method"]
        by_case = [{row["method"]: trials[row["method"]][index] for row in rows} for index in range(len(cases))]
        if job.wants_page:
            job.exhibits = [_exhibit(case, tried, recommended) for case, tried in zip(cases, by_case, strict=True)]
        report = {
            "kind": "compare",
            "schema": SCHEMA,
            "version": __version__,
            "preset": options.method.preset,
            "scale": sizing.scale,
        }
        report |= {
            "input": describe(info.name, info.format, opened.expected_frames, info.codec),
            "reference": options.scoring.reference,
            "strength": options.method.strength,
            "cores": cores,
            "recommended": recommended,
            "command": command_for(candidates[recommended], sizing.scale),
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


def _try_all(job: Job, cases: Sequence[Case], candidates: Candidates, sizing: Sizing) -> dict[str, list[Trial]]:
    """Each trial has a thread to itself, so that its time can be told from the others'."""
    pairs, done, lock = list(product(candidates.values(), cases)), count(1), threading.Lock()

    def attempt(pair: tuple[MethodOptions, Case]) -> Trial:
        trial = try_method(pair[1], pair[0], sizing, job.wants_page)
        with lock:
            job.progress("comparing", next(done), len(pairs))
        return trial

    job.progress("comparing", 0, len(pairs))
    loaded = [load(each.model, each.device, threads=1) for each in candidates.values() if each.model]  # not timed
    parallel_map(lambda candidate: warm_up(cases[0], candidate, sizing), candidates.values())
    trials = iter(parallel_map(attempt, pairs))
    del loaded
    return {name: list(islice(trials, len(cases))) for name in candidates}
