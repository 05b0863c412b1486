"""The stage that makes whole frames of decoded ones: a frame for each moment that was filmed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.scan.weave import Weaver
from vsr_cli.streams import add_neighbours


@dataclass(frozen=True)
class ScanPlan:
    """The rate of a source's whole frames, and an estimate of their number. Each frame carries its own verdict."""

    rate: Fraction
    length: int | None


def _weave_moments(clip: Clip) -> Iterator[Frame]:
    """Yield a whole frame for each moment of each decoded frame."""
    weaver = Weaver(clip.format)
    for before, frame, after in add_neighbours(clip):
        for moment in frame.moments:
            whole = weaver.make((before, frame, after), moment.weave)
            yield replace(whole, time=moment.time, duration=moment.duration, scan=moment.scan, moments=())


def descan(clip: Clip, plan: ScanPlan | None) -> Clip:
    """Weave or deinterlace decoded frames as `decide_scan` noted on them. With no plan, they are whole already."""
    if plan is None:
        return clip
    descanned = clip.with_frames(_weave_moments(clip), margin=1, rate=plan.rate)
    return replace(descanned, length=plan.length)
