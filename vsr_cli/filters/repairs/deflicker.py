"""The stage for `--deflicker`."""

from dataclasses import replace

import cv2

from vsr_cli.arrays import Array, as_float
from vsr_cli.filters.repairs.links import Stretch, map_stretches
from vsr_cli.parallel import parallel_stream
from vsr_cli.picture.colour import convert, get_luma_range
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.repairs.exposure import PIXELS, ExposureStep, apply_correction, find_correction, measure_step
from vsr_cli.repairs.tracking import reduce_plane
from vsr_cli.streams import pair_with_previous

_REACH = 16  # frames

_Reduced = tuple[Frame, list[Array]]


def _reduce(frame: Frame) -> _Reduced:
    """Return a frame with small copies of its luma and colour, all of one size."""
    luma, *colour = (plane.values for plane in frame.float_planes()[: frame.format.layout.colour_planes])
    small = reduce_plane(luma, PIXELS)
    size = small.shape[::-1]
    return frame, [small, *(as_float(cv2.resize(plane, size, interpolation=cv2.INTER_AREA)) for plane in colour)]


def deflicker(clip: Clip) -> Clip:
    """Even out the exposure and the tint of linked frames."""
    black, _ = get_luma_range(clip.format)
    count = clip.format.layout.colour_planes

    def measure(pair: tuple[_Reduced | None, _Reduced]) -> tuple[Frame, ExposureStep | None]:
        previous, (frame, planes) = pair
        if not previous or not frame.link:
            return frame, None
        return frame, measure_step(previous[1], planes, frame.link.backward, black)

    def correct(stretch: Stretch[ExposureStep | None]) -> Frame:
        frame = stretch.frame
        steps = [step for step in stretch.findings[1:] if step]
        if not steps:
            return frame
        planes = frame.float_planes()
        correction = find_correction(steps, stretch.middle, _REACH)
        corrected = apply_correction([plane.values for plane in planes[:count]], correction, black)
        planes[:count] = (replace(plane, values=values) for plane, values in zip(planes, corrected, strict=False))
        return frame.with_values(convert(planes, frame.format, frame.format), frame.format)

    measured = parallel_stream(measure, pair_with_previous(map(_reduce, clip)))
    return clip.with_frames(map_stretches(correct, measured, _REACH), margin=_REACH)
