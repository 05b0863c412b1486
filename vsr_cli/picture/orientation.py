"""The eight ways in which a stored picture can be rotated and flipped for display."""

from dataclasses import dataclass, replace

import numpy as np

from vsr_cli.arrays import AnyArray
from vsr_cli.operators.area import Area


@dataclass(frozen=True)
class Orientation:
    """A rotation or flip of a picture: transpose first, then flip."""

    transpose: bool = False
    flip_across: bool = False
    flip_down: bool = False

    @classmethod
    def from_exif(cls, code: int) -> "Orientation":
        """Return the orientation that an EXIF code from 1 to 8 stands for."""
        return cls(transpose=code in (5, 6, 7, 8), flip_across=code in (2, 3, 6, 7), flip_down=code in (3, 4, 7, 8))

    @classmethod
    def from_display_matrix(cls, data: bytes) -> "Orientation":
        """Return the orientation in FFmpeg's display matrix, to the nearest quarter turn.

        The matrix takes (x, y) to (a x + c y, b x + d y).
        """
        a, b, _, c, d = np.frombuffer(data, np.int32)[:5].tolist()
        if abs(b) > abs(a):
            return cls(transpose=True, flip_across=c < 0, flip_down=b < 0)
        return cls(transpose=False, flip_across=a < 0, flip_down=d < 0)

    @property
    def inverse(self) -> "Orientation":
        """The orientation that undoes this one."""
        if self.transpose:
            return Orientation(transpose=True, flip_across=self.flip_down, flip_down=self.flip_across)
        return self

    def turn_upright(self, plane: AnyArray) -> AnyArray:
        """Rotate and flip a stored plane, so that it is upright."""
        if self.transpose:
            plane = plane.swapaxes(0, 1)
        if self.flip_down:
            plane = plane[::-1]
        if self.flip_across:
            plane = plane[:, ::-1]
        return np.ascontiguousarray(plane)

    def locate_upright(self, area: Area, width: int, height: int) -> Area:
        """Return where an area of the stored picture lies in the upright one, which has this size."""
        if self.transpose:
            area = Area(left=area.top, top=area.left, width=area.height, height=area.width)
        if self.flip_across:
            area = replace(area, left=width - area.left - area.width)
        if self.flip_down:
            area = replace(area, top=height - area.top - area.height)
        return area
