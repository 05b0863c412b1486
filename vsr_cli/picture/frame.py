"""Frames and clips: what every stage takes and returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

import numpy as np

from vsr_cli.arrays import AnyArray, Array
from vsr_cli.camera.model import Camera
from vsr_cli.operators.area import Area
from vsr_cli.operators.separable import LANCZOS, Kernel
from vsr_cli.picture.colour import Plane, convert, float_plane, to_float, to_samples
from vsr_cli.picture.format import Format

FieldOrder = Literal["tff", "bff"]
Cadence = Literal["progressive", "interlaced", "shifted", "telecine"]
Scan = Literal["progressive", "tff", "bff", "shifted", "telecine", "soft telecine"]
Weave = Literal["frame", "tff first", "tff second", "tff across", "bff first", "bff second", "bff across"]
"""How a frame is made from a stored one: as it is, from one field, or from its first and the field before that."""
Timing = tuple[Fraction, Fraction]
"""When a frame is first shown and for how long, in seconds."""


@dataclass(frozen=True, eq=False)
class Frame:
    """One picture of a clip, as integer planes in its own layout and depth, shown from `time` for `duration` seconds.

    Reading notes the codec's mean `quantiser_step` for luma, in 8-bit levels; the `seek_point` from which decoding
    comes to this frame again; and the field order that the file has `flagged`, if it calls the frame interlaced.
    A frame `is_blocky` if its codec has no filter to hide the borders of its blocks.
    Restoring notes the `scan` that it found and the `weave` that undid it. In a frame that was filled in from one
    field, `real_rows` is the first of every other row that was filmed.
    Upscaling notes the `source` frame. A method adds the `scene`, the `camera` and the `flow` to the next frame.
    """

    planes: tuple[AnyArray, ...]
    format: Format
    time: Fraction = Fraction(0)
    duration: Fraction = Fraction(0)
    quantiser_step: float | None = None
    seek_point: int | None = None
    flagged: FieldOrder | None = None
    repeats_field: bool = False
    is_blocky: bool = False
    scan: Scan | None = None
    weave: Weave = "frame"
    real_rows: int | None = None
    source: "Frame | None" = None
    scene: int | None = None
    camera: Camera | None = None
    flow: Array | None = None

    def plane(self, index: int) -> Plane:
        return float_plane(self.planes, self.format, index)

    def luma(self) -> Array:
        return self.plane(0).values

    def float_planes(self) -> list[Plane]:
        return to_float(self.planes, self.format)

    def converted(self, target: Format, kernel: Kernel = LANCZOS) -> list[Array]:
        return convert(self.float_planes(), self.format, target, kernel)

    def with_values(self, values: Sequence[Array], target: Format) -> "Frame":
        """Return the same moment with other planes, which are rounded to the target's depth."""
        return replace(self, planes=to_samples(values, target), format=target)

    def stored_as(self, target: Format) -> "Frame":
        return self.with_values(self.converted(target), target)

    def cropped(self, area: Area) -> "Frame":
        smaller, planes = self.format.cropped(area), []
        for index, (plane, (rows, columns)) in enumerate(zip(self.planes, smaller.grids, strict=True)):
            across, down = smaller.layout.subsampling if index in (1, 2) else (1, 1)
            planes.append(Area(area.left // across, area.top // down, columns.count, rows.count).of(plane))
        real_rows = None if self.real_rows is None else (self.real_rows + area.top) % 2
        return replace(self, planes=tuple(planes), format=smaller, real_rows=real_rows)


def stacked(frames: Sequence[Frame], index: int) -> Array:
    """Return one float plane of each frame, without holding them all twice."""
    rows, columns = frames[0].format.grids[index]
    planes = np.empty((len(frames), rows.count, columns.count), np.float32)
    for frame, plane in zip(frames, planes, strict=True):
        plane[:] = frame.plane(index).values
    return planes


@dataclass(frozen=True)
class Clip:
    """Frames of one format in display order. They are made as they are asked for, and can be gone through once."""

    format: Format
    frames: Iterator[Frame]

    def __iter__(self) -> Iterator[Frame]:
        return self.frames


@dataclass(frozen=True)
class Span:
    """A stretch of time, in seconds from the start of the file. The end is excluded."""

    start: Fraction = Fraction(0)
    end: Fraction | None = None

    def ended_by(self, time: Fraction) -> bool:
        return self.end is not None and time >= self.end
