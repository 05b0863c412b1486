"""Rank the methods on a clip, from file to report."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, replace
from itertools import count, islice

from vsr_cli.errors import OptionError, VsrError
from vsr_cli.jobs.compare.candidates import Candidates
from vsr_cli.jobs.compare.ranking import rank_candidates, recommend
from vsr_cli.jobs.compare.stretches import FRAMES_READ_THROUGH, pick_stretches
from vsr_cli.jobs.compare.trial import Case, Trial, run_trial, warm_up
from vsr_cli.jobs.job import Job, describe_file
from vsr_cli.jobs.reference import match_reference, open_reference
from vsr_cli.machine import count_available_cores
from vsr_cli.options.groups import SizeOptions
from vsr_cli.options.options import Options
from vsr_cli.parallel import parallel_map, using_cores
from vsr_cli.picture.frame import Span
from vsr_cli.pipeline.input import Input, note_title, open_input
from vsr_cli.pipeline.plan import Plan
from vsr_cli.pipeline.restoring import decide_restoring, make_sampler
from vsr_cli.progress import Messages
from vsr_cli.quality.page.exhibit import INPUT, LANCZOS, REFERENCE, Exhibit
from vsr_cli.quality.page.gallery import exhibit
from vsr_cli.quality.report import Report
from vsr_cli.upscaling.sizing import Sizing, resolve_size
from vsr_cli.upscaling.upscalers.base import Upscaler
from vsr_cli.version import __version__

SCHEMA = 1
_SMALLEST_PROXY_SIDE = 16


def _open_truth(job: Job, name: str, source: Input) -> Input:
    """Open the ground truth, over the span that matches the source.

    A long film's length is judged by its header, as counting its frames would take too long.
    """
    truth = open_reference(name, source)
    info = source.info
    true_frames = truth.info.frames
    if not true_frames or not info.frames:
        return truth
    if max(true_frames, info.frames) <= FRAMES_READ_THROUGH:
        return match_reference(truth, info.name, source.count_frames(job.warn), job.warn)
    off_whole = abs(true_frames - info.frames)
    off_span = abs(true_frames - (source.expected_frames or 0))
    if min(off_whole, off_span) > info.frames / 100:
        job.warn(f"{truth.info.name} and {info.name} seem to differ in length: check that they begin together")
    return truth if off_whole <= off_span else truth.with_span(Span())


def _choose_size_by_reference(source: Input, size: SizeOptions, reference: Input) -> Sizing:
    """Return the size of the reference, which must be a whole multiple of the source's."""
    name = source.info.name
    low = source.info.format
    truth = reference.info
    factor = max(truth.format.width // low.width, 1)
    sizing = resolve_size(size.default_to(factor), name, low)
    if {truth.format.size, sizing.format.size} != {f"{low.width * factor}x{low.height * factor}"}:
        raise VsrError(
            f"the reference {truth.name} is {truth.format.size}, and {name} is {low.size}:"
            " give ground truth that is a whole number of times as large, and no other size"
        )
    return sizing


def _choose_size_for_proxy(source: Input, size: SizeOptions, candidates: Candidates) -> Sizing:
    """Return the size that was given, or else that of the models if they agree. The source must bear reducing."""
    name = source.info.name
    low = source.info.format
    model_scales = {upscaler.scale for upscaler in candidates.values()} - {None, 1}
    if len(model_scales) == 1:
        size = size.default_to(model_scales.pop())
    sizing = resolve_size(size, name, low)
    if sizing.factor == 1:
        raise OptionError("at a scale of 1 there is nothing to reduce: give --reference, or a larger --scale")
    if min(low.width, low.height) < _SMALLEST_PROXY_SIDE * sizing.factor:
        raise VsrError(f"{name} is {low.size}, too small to reduce by {sizing.factor}: give --reference")
    return sizing


def _plan_candidates(
    job: Job, source: Input, options: Options, candidates: Candidates, sizing: Sizing
) -> dict[str, Plan]:
    """Plan each candidate as `upscale` would. Lanczos is the baseline, and is never restored."""
    sampler = make_sampler(source, options)
    plans = {}
    for label, upscaler in candidates.items():
        plans[label] = Plan(options, upscaler, sizing)
        if label != LANCZOS:
            settings = upscaler.settings
            asked = replace(options.method, method=settings.method.name, model=settings.files.get("model"))
            messages = job if asked.method == "fusion" else Messages(None, None, job.note)
            restoring = decide_restoring(sampler, replace(options, method=asked), messages)
            plans[label] = plans[label].with_restoring(restoring)
    return plans


def _run_trials(job: Job, cases: Sequence[Case], plans: Mapping[str, Plan]) -> dict[str, list[Trial]]:
    """Try every plan on every case. Each trial has a thread to itself, so that its time is its own."""
    pairs = [(case, plan) for plan in plans.values() for case in cases]
    done = count(1)
    lock = threading.Lock()

    def run(pair: tuple[Case, Plan]) -> Trial:
        trial = run_trial(*pair, is_shown=job.wants_page)
        with lock:
            job.progress("comparing", next(done), len(pairs))
        return trial

    job.progress("comparing", 0, len(pairs))
    loaded = [plan.upscaler.preload() for plan in plans.values()]  # so that loading is not timed
    parallel_map(lambda plan: warm_up(cases[0], plan), plans.values())
    trials = iter(parallel_map(run, pairs))
    del loaded
    return {name: list(islice(trials, len(cases))) for name in plans}


def _exhibit_case(case: Case, trials: Mapping[str, Trial], featured: str) -> Exhibit:
    """Make the page's pictures of one case: the input, each candidate's result, and any truth."""
    views = {INPUT: case.shown[case.middle]} | {name: trial.shown for name, trial in trials.items() if trial.shown}
    if case.stretch.truths:
        views[REFERENCE] = case.truths[case.middle]
    return exhibit(views, featured, case.stretch.around, case.area)


def _describe_case(case: Case, trials: Mapping[str, Trial]) -> Report:
    """Return the report's entry for one stretch."""
    scores = {name: trial.scores for name, trial in trials.items()}
    return {"time": case.stretch.around.time, "region": list(astuple(case.stretch.area)), "scores": scores}


def compare_file(
    job: Job, name: str, options: Options, candidates: Candidates, word_command: Callable[[Upscaler, float], str]
) -> Report:
    """Compare the candidates on a clip, and return the report.

    `word_command` returns the command line that runs an upscaler at a scale.
    """
    cores = min(options.work.cores, count_available_cores())
    with job, using_cores(cores):
        source = open_input(name, options.reading)
        info = source.info
        note_title(info, options.reading, job)
        truth = _open_truth(job, options.scoring.reference, source) if options.scoring.reference else None
        if truth:
            sizing = _choose_size_by_reference(source, options.size, truth)
            job.protect(*truth.info.files)
        else:
            sizing = _choose_size_for_proxy(source, options.size, candidates)
        for upscaler in candidates.values():
            upscaler.check_input(info.format, job)
        job.protect(*info.files)
        job.reserve_reports(options.scoring.reports)

        blur = candidates[LANCZOS].settings.stated_blur
        stretches = pick_stretches(job, source, truth, sizing.factor)
        cases = [Case.from_stretch(stretch, blur, sizing) for stretch in stretches]
        plans = _plan_candidates(job, source, options, candidates, sizing)
        trials = _run_trials(job, cases, plans)
        rows = rank_candidates(trials, candidates, source, sizing, cores)
        restored = [row for row in rows if plans[row["method"]].restoring.wear]
        recommended = recommend(restored if restored and not truth else rows)  # a proxy cannot score restoring
        by_case = [(case, {row["method"]: trials[row["method"]][n] for row in rows}) for n, case in enumerate(cases)]
        if job.wants_page:
            job.exhibits = [_exhibit_case(case, ranked, recommended) for case, ranked in by_case]
        report = {
            "kind": "compare",
            "schema": SCHEMA,
            "version": __version__,
            "preset": options.method.preset,
            "scale": sizing.scale,
            "input": describe_file(info.name, info.format, source.expected_frames, info.codec),
            "reference": options.scoring.reference,
            "strength": options.method.strength,
            **plans[recommended].restoring.describe(),
            "cores": cores,
            "recommended": recommended,
            "command": word_command(candidates[recommended], sizing.scale),
            "methods": rows,
            "stretches": [_describe_case(case, ranked) for case, ranked in by_case],
            "seconds": job.seconds,
            "warnings": job.warnings,
        }
        job.write_reports(report, rows)
        return report
