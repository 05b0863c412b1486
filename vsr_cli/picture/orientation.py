"""The eight ways a stored picture can be turned and flipped for display."""

from dataclasses import dataclass, replace

import numpy as np

from vsr_cli.arrays import AnyArray
from vsr_cli.operators.area import Area


@dataclass(frozen=True)
class Orientation:
    """A turn or flip of a picture: transpose first, then flip."""

    transpose: bool = False
    flip_across: bool = False
    flip_down: bool = False

    @classmethod
    def from_exif(cls, code: int) -> "Orientation":
        return cls(code in (5, 6, 7, 8), code in (2, 3, 6, 7), code in (3, 4, 7, 8))

    @classmethod
    def from_display_matrix(cls, data: bytes) -> "Orientation":
        """Read FFmpeg's matrix, which takes (x, y) to (a x + c y, b x + d y), to the nearest quarter turn."""
        a, b, _, c, d = np.frombuffer(data, np.int32)[:5].tolist()
        return cls(True, c < 0, b < 0) if abs(b) > abs(a) else cls(False, a < 0, d < 0)

    def upright(self, plane: AnyArray) -> AnyArray:
        turned = plane.swapaxes(0, 1) if self.transpose else plane
        return np.ascontiguousarray(turned[:: -1 if self.flip_down else 1, :: -1 if self.flip_across else 1])

    @property
    def inverse(self) -> "Orientation":
        return Orientation(True, self.flip_down, self.flip_across) if self.transpose else self

    def upright_area(self, area: Area, width: int, height: int) -> Area:
        """Return where an area of the stored picture lies in the upright one, which has this size."""
        area = Area(area.top, area.left, area.height, area.width) if self.transpose else area
        left = width - area.left - area.width if self.flip_across else area.left
        return replace(area, left=left, top=height - area.top - area.height if self.flip_down else area.top)
