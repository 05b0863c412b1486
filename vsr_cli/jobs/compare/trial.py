"""Try one upscaler on one stretch."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from vsr_cli.camera.model import Blur, Camera
from vsr_cli.jobs.compare.proxy import make_proxy
from vsr_cli.jobs.compare.stretches import CHROMA_STEP, Stretch
from vsr_cli.operators.area import Area, find_busiest_area, measure_detail
from vsr_cli.picture.frame import DEFAULT_RATE, Clip, Frame
from vsr_cli.pipeline.plan import Plan
from vsr_cli.pipeline.process import process
from vsr_cli.quality.report import PICTURE_METRICS, Row, average_rows
from vsr_cli.quality.scoring import measure_consistency, score_picture
from vsr_cli.upscaling.schedule import LiveSchedule
from vsr_cli.upscaling.sizing import Sizing

_SCORED_FRAMES = 2  # the middle ones, which have neighbours on both sides as a long clip's frames do
_WARM_UP_SIDE = 48
_WARM_UP_FRAMES = 3


@dataclass(frozen=True)
class Case:
    """A stretch as a test: `lows` are enlarged and scored against `truths`.

    `shown` are the clip's own frames in an `area`, which are enlarged only to be looked at.
    """

    stretch: Stretch
    lows: Sequence[Frame]
    truths: Sequence[Frame]
    shown: Sequence[Frame]
    area: Area

    @classmethod
    def from_stretch(cls, stretch: Stretch, blur: Blur, sizing: Sizing) -> "Case":
        """Make the test for a stretch. One with no ground truth is reduced, and serves as its own."""
        if stretch.truths:
            return cls(stretch, stretch.frames, stretch.truths, stretch.frames, stretch.area)
        lows = make_proxy(stretch.frames, Camera(sizing.factor, blur.rescale(sizing.scale, sizing.factor)))
        shape = (lows[0].format.height, lows[0].format.width)
        part = find_busiest_area(measure_detail(stretch.frames[len(lows) // 2].luma()), shape, CHROMA_STEP)
        area = replace(part, left=stretch.area.left + part.left, top=stretch.area.top + part.top)
        return cls(stretch, lows, stretch.frames, [frame.crop(part) for frame in stretch.frames], area)

    @property
    def middle(self) -> int:
        """The index of the middle frame."""
        return len(self.lows) // 2


@dataclass(frozen=True)
class Trial:
    """What came of one upscaler on one case.

    `cost` is processor seconds for each input pixel, which other work on the machine hardly changes. On a GPU it is the
    time that passed.
    """

    scores: Row
    cost: float
    results: list[Frame]
    shown: Frame | None


def _enlarge(frames: Sequence[Frame], plan: Plan, wanted: range) -> list[Frame]:
    """Enlarge the `wanted` frames of a stretch by the plan's whole factor."""
    source = frames[0].format
    factor = plan.sizing.factor
    large = source.resize(source.width * factor, source.height * factor)
    plan = replace(plan, sizing=replace(plan.sizing, format=large, factor=plan.upscaler.scale or factor))
    if plan.upscaler.uses_neighbours or plan.restoring.wear:
        plan = replace(plan, schedule=LiveSchedule(wanted=wanted))
    else:
        frames = frames[wanted.start : wanted.stop]
    return list(process(Clip(source, iter(frames), DEFAULT_RATE, len(frames)), plan))


def warm_up(case: Case, plan: Plan) -> None:
    """Run an upscaler on a few pixels, so that loading or compiling its kernels is not timed."""
    size = case.lows[0].format
    area = Area(0, 0, min(_WARM_UP_SIDE, size.width), min(_WARM_UP_SIDE, size.height))
    frames = [frame.crop(area) for frame in case.lows[:_WARM_UP_FRAMES]]
    _enlarge(frames, plan, range(len(frames)))
    if plan.restoring.wear:
        _enlarge(frames, plan.without_restoring(), range(len(frames)))


def run_trial(case: Case, plan: Plan, is_shown: bool) -> Trial:
    """Time and score an upscaler on a case. It runs on the calling thread alone, if that has one core."""
    upscaler = plan.upscaler
    sizing = plan.sizing
    is_proxy = not case.stretch.truths
    everything = range(len(case.lows))
    scored = everything[max(case.middle - _SCORED_FRAMES // 2, 0) :][:_SCORED_FRAMES]
    solved = everything if upscaler.settings.is_temporal else scored
    timed_plan = plan
    if is_proxy:  # the wear and a stated noise are those of the clip, and not of its reduced copy
        timed_plan = plan.without_restoring()
        settings = replace(upscaler.settings, noise=None)
        timed_plan = replace(timed_plan, upscaler=replace(timed_plan.upscaler, settings=settings))

    clock = time.perf_counter if upscaler.uses_gpu else time.thread_time
    began = clock()
    results = dict(zip(solved, _enlarge(case.lows, timed_plan, solved), strict=True))
    low = case.lows[0].format
    cost = (clock() - began) / (len(solved) * low.width * low.height)

    scores = average_rows([score_picture(results[t], case.truths[t]) for t in scored], PICTURE_METRICS)
    camera = Camera(sizing.factor, upscaler.settings.stated_blur.rescale(sizing.scale, sizing.factor))
    scores["consistency_psnr"] = fmean(measure_consistency(results[t], case.lows[t], camera) for t in scored)
    shown = None
    if is_shown and is_proxy:
        (shown,) = _enlarge(case.shown, plan, range(case.middle, case.middle + 1))
    elif is_shown:
        shown = results[case.middle]
    return Trial(scores, cost, list(results.values()), shown)
