"""Frames and clips: what every stage takes and returns."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

import numpy as np

from vsr_cli.arrays import AnyArray, Array
from vsr_cli.camera.model import Camera
from vsr_cli.operators.area import Area
from vsr_cli.operators.separable import LANCZOS, Kernel
from vsr_cli.picture.colour import Plane, convert, convert_to_float_plane, to_float, to_samples
from vsr_cli.picture.format import Format
from vsr_cli.repairs.shake import Steadying
from vsr_cli.repairs.tracking import Link
from vsr_cli.streams import LazyMap

FieldOrder = Literal["tff", "bff"]
Cadence = Literal["progressive", "interlaced", "shifted", "telecine"]
Scan = Literal["progressive", "tff", "bff", "shifted", "telecine", "soft telecine"]
Weave = Literal["frame", "tff first", "tff second", "tff across", "bff first", "bff second", "bff across"]
"""How a whole frame is made from a decoded one: as it is, from one field, or from its first and the field before."""
Timing = tuple[Fraction, Fraction]
"""When a frame is first shown and for how long, in seconds."""

DEFAULT_RATE = Fraction(25)


@dataclass(frozen=True, slots=True)
class Moment:
    """One moment that was filmed and that a decoded frame holds: when to show it, and how to make it a whole frame.

    A progressive frame holds one, an interlaced frame two, and one that only repeats fields none.
    """

    time: Fraction
    duration: Fraction
    weave: Weave = "frame"
    scan: Scan | None = None


@dataclass(frozen=True, eq=False)
class Frame:
    """One picture of a clip, shown from `time` for `duration` seconds, with what the stages have learned of it.

    The planes are integers in the format's layout and depth. Between the upscaler and the final rounding, they are
    float32 on 0-255.
    """

    planes: tuple[AnyArray, ...]
    format: Format
    time: Fraction = Fraction(0)
    duration: Fraction = Fraction(0)

    # From decoding.
    quantiser_step: float | None = None  # the codec's mean step for luma, in 8-bit levels
    seek_point: int | None = None  # decoding from here comes to this frame again
    flagged: FieldOrder | None = None  # the file's field order, if it calls the frame interlaced
    repeats_field: bool = False
    is_blocky: bool = False  # the codec has no filter to hide the borders of its blocks

    # From deciding the scan, and from descanning.
    moments: tuple[Moment, ...] = ()
    scan: Scan | None = None
    real_rows: int | None = None  # if it was filled in from one field: the first of every other row that was filmed

    # From repairing.
    link: Link | None = None  # to the frame before, if that is of the same scene
    spots_removed: int = 0
    steadying: Steadying | None = None

    # From enlarging.
    following: "Frame | None" = None  # the next frame, where the motion is to be kept
    source: "Frame | None" = None  # the frame that was restored or enlarged into this one
    scene: int | None = None
    camera: Camera | None = None
    flow: Array | None = None  # to the next frame

    def plane(self, index: int) -> Plane:
        """Return one plane as floats on 0-255: Y, U, V or alpha, also if the frame is stored as RGB."""
        return convert_to_float_plane(self.planes, self.format, index)

    def luma(self) -> Array:
        """Return the luma as floats on 0-255."""
        return self.plane(0).values

    def float_planes(self) -> list[Plane]:
        """Return every plane as floats on 0-255: Y, U, V and alpha, also if the frame is stored as RGB."""
        return to_float(self.planes, self.format)

    def convert_values(self, target: Format, kernel: Kernel = LANCZOS) -> list[Array]:
        """Return the planes in another format's size and colour model, on 0-255 and not yet rounded."""
        return convert(self.float_planes(), self.format, target, kernel)

    def with_values(self, values: Sequence[Array], target: Format) -> "Frame":
        """Return a copy with other planes, which are given on 0-255 and are rounded to the target's depth."""
        return replace(self, planes=to_samples(values, target), format=target)

    def convert_to(self, target: Format) -> "Frame":
        """Return the frame in another format, resampled by Lanczos."""
        return self.with_values(self.convert_values(target), target)

    def crop(self, area: Area) -> "Frame":
        """Return the part of the frame that lies in an area."""
        cropped_format = self.format.crop(area)
        planes = []
        for index, (plane, (rows, columns)) in enumerate(zip(self.planes, cropped_format.grids, strict=True)):
            across, down = cropped_format.layout.subsampling if index in (1, 2) else (1, 1)
            planes.append(Area(area.left // across, area.top // down, columns.count, rows.count).crop(plane))
        real_rows = None if self.real_rows is None else (self.real_rows + area.top) % 2
        return replace(self, planes=tuple(planes), format=cropped_format, real_rows=real_rows)


def stack_planes(frames: Sequence[Frame], index: int) -> Array:
    """Return the same float plane of every frame as one array, without holding them all twice."""
    rows, columns = frames[0].format.grids[index]
    planes = np.empty((len(frames), rows.count, columns.count), np.float32)
    for frame, plane in zip(frames, planes, strict=True):
        plane[:] = frame.plane(index).values
    return planes


@dataclass(frozen=True)
class Clip:
    """Frames of one format in display order. They are made as they are asked for, and can be gone through once.

    `rate` is in frames a second, and `length` is an estimate of their number, or None if there is none.

    `margin` is the number of input frames that the stages so far need on each side of a frame. Where a stage has
    dropped frames, `stride` input frames lie between two of these, and a later stage's neighbours count that much more.
    """

    format: Format
    frames: Iterator[Frame]
    rate: Fraction
    length: int | None = None
    margin: int = 0
    stride: Fraction = Fraction(1)

    def __iter__(self) -> Iterator[Frame]:
        return self.frames

    def with_frames(
        self, frames: Iterable[Frame], *, margin: int, format: Format | None = None, rate: Fraction | None = None
    ) -> "Clip":
        """Return the clip that a stage makes of this one.

        `margin` is the number of neighbours on each side that the stage looks at. A stage that changes the format or
        the rate gives the new one.
        """
        rate = rate or self.rate
        length = None if self.length is None else round(self.length * rate / self.rate)
        total_margin = self.margin + math.ceil(margin * self.stride)
        stride = self.stride * max(self.rate / rate, Fraction(1))
        return Clip(format or self.format, iter(frames), rate, length, total_margin, stride)

    def map(self, change: Callable[[Frame], Frame], format: Format | None = None) -> "Clip":
        """Return the clip with a function applied to each frame by itself.

        After an upscaler, the function runs on the same threads as its last step, and so in no fixed order.
        """
        frames = self.frames.compose(change) if isinstance(self.frames, LazyMap) else map(change, self.frames)
        return self.with_frames(frames, margin=0, format=format)


@dataclass(frozen=True)
class Span:
    """A stretch of time, in seconds from the start of the file. The end is excluded."""

    start: Fraction = Fraction(0)
    end: Fraction | None = None

    def has_ended_by(self, time: Fraction) -> bool:
        """Say whether a time is at or after the end."""
        return self.end is not None and time >= self.end
