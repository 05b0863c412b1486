"""Run `process` only as far as the upscaler, to learn what a job will do without enlarging anything."""

from dataclasses import dataclass, replace

from vsr_cli.picture.frame import Clip
from vsr_cli.pipeline.plan import Plan
from vsr_cli.pipeline.process import process
from vsr_cli.upscaling.schedule import WindowPlanner
from vsr_cli.upscaling.windows import Windows


@dataclass(frozen=True)
class Survey:
    """What the stages make of a clip.

    `before` is the clip that reaches the upscaler, and its margin is that of the stages before it. `after` is the
    result, without any frames: it gives the format, the rate, the length, and the margin of the later stages.
    """

    before: Clip
    after: Clip


class _Tap:
    """A `Schedule` that keeps the upscaler's input for its caller, and gives the upscaler no window."""

    wanted = None
    clip: Clip

    def divide(self, clip: Clip, plan_windows: WindowPlanner) -> Windows:
        self.clip = clip
        return iter(())


def survey(clip: Clip, plan: Plan) -> Survey:
    """Set up every stage for a clip of decoded frames. Nothing is read until the frames of `before` are asked for."""
    tap = _Tap()
    after = process(clip, replace(plan, schedule=tap))
    return Survey(tap.clip, after)
