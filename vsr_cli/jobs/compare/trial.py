"""Try one method on one stretch."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from vsr_cli.camera.model import Blur, Camera
from vsr_cli.jobs.compare.proxy import reduced
from vsr_cli.jobs.compare.stretches import CHROMA_STEP, Stretch
from vsr_cli.methods.parameters import TemporalParameters
from vsr_cli.operators.area import Area, busiest_area, detail
from vsr_cli.options import MethodOptions
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.quality.report import PICTURE_METRICS, Row, means
from vsr_cli.quality.scoring import consistency, picture_scores
from vsr_cli.upscaling.onnx_stage import uses_gpu
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.upscale import plan_windows, solve_windows, upscale

_SCORED_FRAMES = 2  # the middle ones, which have neighbours on both sides as a long clip's frames do
_WARM_UP = Area(0, 0, 48, 48)


@dataclass(frozen=True)
class Case:
    """`lows` are enlarged and scored against `truths`. `shown` is the clip's own `area`, enlarged to look at."""

    stretch: Stretch
    lows: Sequence[Frame]
    truths: Sequence[Frame]
    shown: Sequence[Frame]
    area: Area

    @classmethod
    def of(cls, stretch: Stretch, blur: Blur, sizing: Sizing) -> "Case":
        if stretch.truths:
            return cls(stretch, stretch.frames, stretch.truths, stretch.frames, stretch.area)
        lows = reduced(stretch.frames, Camera(sizing.factor, blur.rescaled(sizing.scale, sizing.factor)))
        shape = lows[0].format.height, lows[0].format.width
        part = busiest_area(detail(stretch.frames[len(lows) // 2].luma()), shape, CHROMA_STEP)
        area = replace(part, left=stretch.area.left + part.left, top=stretch.area.top + part.top)
        return cls(stretch, lows, stretch.frames, [frame.cropped(part) for frame in stretch.frames], area)

    @property
    def middle(self) -> int:
        return len(self.lows) // 2


@dataclass(frozen=True)
class Trial:
    """`cost` is processor seconds for each input pixel, which other work on the machine hardly changes.

    On a GPU it is the time that passed.
    """

    scores: Row
    cost: float
    results: list[Frame]
    shown: Frame | None


def _enlarged(frames: Sequence[Frame], options: MethodOptions, sizing: Sizing, wanted: range) -> list[Frame]:
    source = frames[0].format
    large = source.resized(source.width * sizing.factor, source.height * sizing.factor)
    sizing = replace(sizing, format=large, factor=options.factor or sizing.factor)
    if not options.model and not isinstance(options.parameters, TemporalParameters):
        return list(upscale(Clip(source, (frames[t] for t in wanted)), options, sizing))
    return list(solve_windows(plan_windows(Clip(source, iter(frames)), options, sizing), options, sizing, wanted))


def warm_up(case: Case, options: MethodOptions, sizing: Sizing) -> None:
    """Load or compile a method's kernels, so that this is not timed."""
    size = case.lows[0].format
    area = Area(0, 0, min(_WARM_UP.width, size.width), min(_WARM_UP.height, size.height))
    frames = [frame.cropped(area) for frame in case.lows[:3]]
    _enlarged(frames, options, sizing, range(len(frames)))


def try_method(case: Case, options: MethodOptions, sizing: Sizing, is_shown: bool) -> Trial:
    """It runs on the calling thread alone, if that has one core."""
    count, low, is_proxy = len(case.lows), case.lows[0].format, not case.stretch.truths
    scored = range(count)[max(case.middle - _SCORED_FRAMES // 2, 0) :][:_SCORED_FRAMES]
    solved = range(count) if isinstance(options.parameters, TemporalParameters) else scored
    clock = time.perf_counter if uses_gpu(options) else time.thread_time
    began = clock()
    results = _enlarged(case.lows, replace(options, noise=None) if is_proxy else options, sizing, solved)
    cost = (clock() - began) / (len(solved) * low.width * low.height)
    scores = means([picture_scores(results[t - solved.start], case.truths[t]) for t in scored], PICTURE_METRICS)
    camera = Camera(sizing.factor, options.stated_blur.rescaled(sizing.scale, sizing.factor))
    scores["consistency_psnr"] = fmean(consistency(results[t - solved.start], case.lows[t], camera) for t in scored)
    shown = results[case.middle - solved.start] if is_shown else None
    if is_shown and is_proxy:
        (shown,) = _enlarged(case.shown, options, sizing, range(case.middle, case.middle + 1))
    return Trial(scores, cost, results, shown)
