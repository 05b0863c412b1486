"""A picture with its format."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from vsr_cli.arrays import Array
from vsr_cli.errors import Warn
from vsr_cli.media.colour import convert, luma, to_float, to_samples
from vsr_cli.media.picture import Picture, PictureFormat
from vsr_cli.media.source import Source, Span
from vsr_cli.operators.area import Area
from vsr_cli.operators.separable import LANCZOS, Kernel


@dataclass(frozen=True)
class Framed:
    picture: Picture
    format: PictureFormat

    def luma(self) -> Array:
        return luma(self.picture.planes, self.format)

    def converted(self, target: PictureFormat, kernel: Kernel = LANCZOS) -> list[Array]:
        return convert(to_float(self.picture.planes, self.format), self.format, target, kernel)

    def stored_as(self, target: PictureFormat) -> "Framed":
        return Framed(replace(self.picture, planes=to_samples(self.converted(target), target)), target)

    def cropped(self, area: Area) -> "Framed":
        """The area's corner must lie on a chroma sample."""
        smaller, planes = self.format.resized(area.width, area.height), []
        for index, (plane, (rows, columns)) in enumerate(zip(self.picture.planes, smaller.grids, strict=True)):
            across, down = smaller.layout.subsampling if index in (1, 2) else (1, 1)
            planes.append(Area(area.left // across, area.top // down, columns.count, rows.count).of(plane))
        return Framed(replace(self.picture, planes=tuple(planes)), smaller)


def framed(source: Source, span: Span, warn: Warn) -> Iterator[Framed]:
    return (Framed(picture, source.info.format) for picture in source.pictures(span, warn))
