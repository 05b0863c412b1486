"""Choose the moments that the HTML report shows, and convert their pictures to RGB."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_bytes, as_float
from vsr_cli.motion.flow import estimate_flow
from vsr_cli.operators.area import Area, find_busiest_area, measure_detail
from vsr_cli.operators.separable import BOX, Kernel
from vsr_cli.operators.separable import LANCZOS as LANCZOS_KERNEL
from vsr_cli.picture.format import Layout
from vsr_cli.picture.frame import Frame
from vsr_cli.picture.levels import Levels
from vsr_cli.quality.page.exhibit import INPUT, Exhibit

_MOMENTS = 3
_ASSUMED_FRAMES = 250  # for a clip whose length is not known
_LARGEST_VIEW = (576, 1000)  # rows, columns
_OVERVIEW_SIDE = 480
_DETAIL_SAMPLE_PIXELS = 100_000
_GREY_TOLERANCE = 0.1  # levels between the channels of a picture that counts as grey
_BACKDROP = 128  # behind transparent pixels


def _render_rgb(frame: Frame, width: int, height: int, kernel: Kernel = LANCZOS_KERNEL) -> Array:
    """Return a frame as an RGB picture of this size. Transparent pixels show a grey backdrop."""
    layout = Layout("rgb", alpha=frame.format.layout.alpha)
    rgb_format = replace(frame.format, width=width, height=height, layout=layout)
    pixels = np.dstack(frame.convert_values(rgb_format, kernel))
    if not layout.alpha:
        return as_float(pixels)
    rgb = pixels[..., :3]
    alpha = pixels[..., 3:]
    return as_float(_BACKDROP + (rgb - _BACKDROP) * alpha.clip(0, 255) / 255)


def _shrink_to_overview(picture: AnyArray) -> Array:
    """Reduce a picture to the size of an overview, if it is larger."""
    rows, columns = picture.shape[:2]
    zoom = min(_OVERVIEW_SIDE / max(rows, columns), 1)
    size = [max(round(side * zoom), 1) for side in (columns, rows)]
    return as_float(cv2.resize(picture, size, interpolation=cv2.INTER_AREA))


def _estimate_overview_flow(frames: Sequence[Frame], bits: int) -> Array:
    """Estimate the flow between two frames, in their own pixels, and reduce it to the size of an overview."""
    pair = np.stack([frame.luma() for frame in frames])
    first, second = Levels.for_frames(pair, bits).stretch(pair)
    return as_float([_shrink_to_overview(component) for component in estimate_flow(first, second)])


@dataclass(frozen=True)
class Surroundings:
    """Small copies of a whole frame and of its motion, shown beside the part that an exhibit enlarges.

    The motion is in the frame's own pixels.
    """

    time: float
    whole: Area
    overview: Array
    flow: Array | None

    @classmethod
    def sample(cls, frame: Frame, moving: Sequence[Frame]) -> "Surroundings":
        """Make the small copies of a frame and of its motion. `moving` holds two consecutive frames, or none."""
        width = frame.format.width
        height = frame.format.height
        flow = _estimate_overview_flow(moving, frame.format.layout.bits) if moving else None
        overview = _shrink_to_overview(_render_rgb(frame, width, height))
        return cls(time=float(frame.time), whole=Area(0, 0, width, height), overview=overview, flow=flow)


def _choose_levels(overview: Array, bits: int) -> Levels:
    """Choose the contrast stretch for a page. Only grey footage gets one: a thermal camera's may look blank."""
    is_grey = np.ptp(overview, axis=2).max() < _GREY_TOLERANCE
    return Levels.for_frames(overview[..., 1], bits) if is_grey else Levels()


def exhibit(views: Mapping[str, Frame], featured: str, around: Surroundings, part: Area) -> Exhibit:
    """Build an exhibit from several views of one part of a frame.

    All are enlarged to the size of the featured view. If that is large, only its most detailed area is kept.
    """
    featured_view = views[featured]
    width = featured_view.format.width
    height = featured_view.format.height
    kept = find_busiest_area(measure_detail(featured_view.luma()), _LARGEST_VIEW)
    levels = _choose_levels(around.overview, featured_view.format.layout.bits)
    pictures = {}
    for name, view in views.items():
        kernel = BOX if name == INPUT else LANCZOS_KERNEL  # the input shows its pixels as blocks
        rgb = kept.crop(_render_rgb(view, width, height, kernel))
        pictures[name] = as_bytes(levels.stretch(rgb))

    zoom_across = width / part.width
    zoom_down = height / part.height
    left = kept.left + round(part.left * zoom_across)
    top = kept.top + round(part.top * zoom_down)
    flow = None
    if around.flow is not None:
        flow = around.flow * as_float([zoom_across, zoom_down])[:, None, None]
    return Exhibit(
        time=around.time,
        views=pictures,
        featured=featured,
        area=replace(kept, left=left, top=top),
        size=(round(around.whole.width * zoom_across), round(around.whole.height * zoom_down)),
        overview=as_bytes(levels.stretch(around.overview)),
        flow=flow,
        contrast=levels.gain,
    )


def _measure_detail(frame: Frame) -> float:
    """Return a frame's mean detail, from a sample of its pixels if it is large."""
    plane = frame.planes[0]
    step = max(int((plane.size / _DETAIL_SAMPLE_PIXELS) ** 0.5), 1)
    return float(measure_detail(as_float(plane[::step, ::step])).mean())


@dataclass(frozen=True)
class _Candidate:
    """A frame that may be shown, with its views and the frame before it in its scene. The highest `rank` wins."""

    rank: tuple[bool, float]
    views: Mapping[str, Frame]
    frame: Frame
    previous_frame: Frame | None


class Gallery:
    """Chooses the frames to show in the HTML report: the most detailed of each third of a clip.

    A scene's first frame is the last choice. Only the best candidates so far are kept, however long the clip is.
    """

    def __init__(self, featured: str, expected: int | None) -> None:
        self._featured = featured
        self._expected_frames = expected or _ASSUMED_FRAMES
        self._best_by_section: dict[int, _Candidate] = {}
        self._previous_frame: Frame | None = None
        self._frames_seen = 0

    def offer(self, frame: Frame, views: Mapping[str, Frame], continues: bool) -> None:
        """Consider the clip's next frame, and keep its views if it is the best of its third so far.

        `frame` is the one whose detail and motion count. It `continues` a scene unless it is the first of one.
        """
        section = min(self._frames_seen * _MOMENTS // self._expected_frames, _MOMENTS - 1)
        rank = (continues, _measure_detail(frame))
        best = self._best_by_section.get(section)
        if best is None or rank > best.rank:
            previous_frame = self._previous_frame if continues else None
            self._best_by_section[section] = _Candidate(rank, views, frame, previous_frame)
        self._previous_frame = frame
        self._frames_seen += 1

    def build_exhibits(self) -> list[Exhibit]:
        """Build an exhibit of each chosen frame."""
        exhibits = []
        for best in self._best_by_section.values():
            moving = [best.previous_frame, best.frame] if best.previous_frame else []
            surroundings = Surroundings.sample(best.frame, moving)
            exhibits.append(exhibit(best.views, self._featured, surroundings, surroundings.whole))
        return exhibits
