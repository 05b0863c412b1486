"""The eight ways a stored picture can be turned and flipped for display."""

from dataclasses import dataclass, replace

import numpy as np

from vsr_cli.arrays import AnyArray
from vsr_cli.media.picture import PictureFormat


@dataclass(frozen=True)
class Orientation:
    """Transpose first, then flip."""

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

    def upright_format(self, stored: PictureFormat) -> PictureFormat:
        if self == Orientation():
            return stored
        (x, y), (across, down) = stored.first_chroma, stored.layout.subsampling
        width, height, aspect = stored.width, stored.height, stored.pixel_aspect
        if self.transpose:
            x, y, across, down, width, height, aspect = y, x, down, across, height, width, 1 / aspect
        origin = ((width - 1) % across - x if self.flip_across else x, (height - 1) % down - y if self.flip_down else y)
        return PictureFormat(
            width, height, replace(stored.layout, subsampling=(across, down)), stored.colour, aspect, origin
        )
