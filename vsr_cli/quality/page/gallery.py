"""Choose the moments that a page shows, and turn their pictures into RGB."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_bytes, as_float
from vsr_cli.motion.flow import estimate_flow
from vsr_cli.operators.area import Area, busiest_area, detail
from vsr_cli.operators.separable import BOX
from vsr_cli.operators.separable import LANCZOS as LANCZOS_KERNEL
from vsr_cli.picture.format import Layout
from vsr_cli.picture.frame import Frame
from vsr_cli.picture.levels import Levels
from vsr_cli.quality.page.exhibit import INPUT, Exhibit

_MOMENTS, _USUAL_FRAMES = 3, 250
_LARGEST_VIEW, _OVERVIEW_SIDE = (576, 1000), 480
_DETAIL_PIXELS, _LEAST_COLOUR = 100_000, 0.1
_BACKDROP = 128  # behind transparent pixels


def _rgb(view: Frame, size: tuple[int, int], is_blocky: bool = False) -> Array:
    shown = replace(view.format, width=size[0], height=size[1], layout=Layout("rgb", alpha=view.format.layout.alpha))
    planes = np.dstack(view.converted(shown, BOX if is_blocky else LANCZOS_KERNEL))
    if shown.layout.alpha:
        return as_float(_BACKDROP + (planes[..., :3] - _BACKDROP) * planes[..., 3:].clip(0, 255) / 255)
    return as_float(planes)


def _fitted(values: AnyArray) -> Array:
    zoom = min(_OVERVIEW_SIDE / max(values.shape[:2]), 1)
    size = [max(round(side * zoom), 1) for side in values.shape[1::-1]]
    return as_float(cv2.resize(values, size, interpolation=cv2.INTER_AREA))


@dataclass(frozen=True)
class Surroundings:
    """Small copies of a whole frame and of its motion, which is in the frame's own pixels."""

    time: float
    whole: Area
    overview: Array
    flow: Array | None

    @classmethod
    def of(cls, frame: Frame, moving: Sequence[Frame]) -> "Surroundings":
        """`moving` holds two consecutive frames, or none."""
        size, flow = (frame.format.width, frame.format.height), None
        if moving:
            pair = np.stack([each.luma() for each in moving])
            first, second = Levels.for_frames(pair, frame.format.layout.bits).stretch(pair)
            flow = as_float([_fitted(part) for part in estimate_flow(first, second)])
        return cls(float(frame.time), Area(0, 0, *size), _fitted(_rgb(frame, size)), flow)


def exhibit(views: Mapping[str, Frame], featured: str, around: Surroundings, part: Area) -> Exhibit:
    """Enlarge views of a part of the frame to the featured one's size, and keep the busiest area if that is large."""
    main = views[featured]
    size, kept = (main.format.width, main.format.height), busiest_area(detail(main.luma()), _LARGEST_VIEW)
    is_grey = np.ptp(around.overview, axis=2).max() < _LEAST_COLOUR  # as a thermal camera's, which may look blank
    levels = Levels.for_frames(around.overview[..., 1], main.format.layout.bits) if is_grey else Levels()
    across, down = size[0] / part.width, size[1] / part.height
    return Exhibit(
        around.time,
        {name: as_bytes(levels.stretch(kept.of(_rgb(view, size, name == INPUT)))) for name, view in views.items()},
        featured,
        replace(kept, left=kept.left + round(part.left * across), top=kept.top + round(part.top * down)),
        (round(around.whole.width * across), round(around.whole.height * down)),
        as_bytes(levels.stretch(around.overview)),
        None if around.flow is None else around.flow * as_float([across, down])[:, None, None],
        levels.gain,
    )


def busyness(frame: Frame) -> float:
    """Return a frame's mean detail, from a sample of its pixels if it is large."""
    plane = frame.planes[0]
    step = max(int((plane.size / _DETAIL_PIXELS) ** 0.5), 1)
    return float(detail(as_float(plane[::step, ::step])).mean())


@dataclass(frozen=True)
class _Candidate:
    merit: tuple[bool, float]
    views: Mapping[str, Frame]
    frame: Frame
    before: Frame | None


class Gallery:
    """Keeps the most detailed frame of each third of a clip. A scene's first frame is the last choice."""

    def __init__(self, featured: str, expected: int | None) -> None:
        self._featured, self._expected = featured, expected or _USUAL_FRAMES
        self._best: dict[int, _Candidate] = {}
        self._before: Frame | None = None
        self._count = 0

    def offer(self, frame: Frame, views: Mapping[str, Frame], continues: bool) -> None:
        """`frame` is the one whose detail and motion count."""
        part = min(self._count * _MOMENTS // self._expected, _MOMENTS - 1)
        candidate = _Candidate((continues, busyness(frame)), views, frame, self._before if continues else None)
        if part not in self._best or candidate.merit > self._best[part].merit:
            self._best[part] = candidate
        self._before, self._count = frame, self._count + 1

    def exhibits(self) -> list[Exhibit]:
        exhibits = []
        for best in self._best.values():
            around = Surroundings.of(best.frame, [best.before, best.frame] if best.before else [])
            exhibits.append(exhibit(best.views, self._featured, around, around.whole))
        return exhibits
