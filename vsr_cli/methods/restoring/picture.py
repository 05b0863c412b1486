"""The form in which the restoring networks take and give a frame."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape, as_float, get_plane_shape
from vsr_cli.operators.separable import Axis, Grid, enlarge, make_centred_grid, make_resampling

SCALE = 2
"""The factor by which the restoring network enlarges."""


def make_chroma_grid(luma_shape: Shape) -> Grid:
    """Return where the colour samples of a picture lie: 4:2:0, sited on the left."""
    rows, columns = luma_shape
    _, luma_columns = make_centred_grid(luma_shape)
    return Axis.centred(rows // 2), Axis(columns // 2, luma_columns.first, 2 * luma_columns.step)


@dataclass(frozen=True, eq=False)
class Picture:
    """A frame with even sides, as floats in studio range. `chroma` holds U and V, on `make_chroma_grid`.

    If the frame was filled in from one field, `real_rows` is the first of every other row that was filmed.
    """

    luma: Array
    chroma: Array
    real_rows: int | None = None

    @cached_property
    def half_luma(self) -> Array:
        """The luma at half size, in which motion is searched for."""
        rows, columns = get_plane_shape(self.chroma)
        return as_float(cv2.resize(self.luma, (columns, rows), interpolation=cv2.INTER_AREA))

    def flip(self) -> "Picture":
        """Return the picture upside down."""
        real_rows = None if self.real_rows is None else 1 - self.real_rows
        return Picture(as_float(self.luma[::-1]), as_float(self.chroma[:, ::-1]), real_rows)

    def crop(self, rows: slice) -> "Picture":
        """Return a band of the picture's rows, which begins and ends on even ones."""
        return Picture(self.luma[rows], as_float(self.chroma[:, rows.start // 2 : rows.stop // 2]), self.real_rows)

    def enlarge(self) -> "Picture":
        """Return the picture enlarged by `SCALE` with Lanczos, to which the network adds its change."""
        luma = enlarge(self.luma, SCALE)
        resample = make_resampling(
            make_chroma_grid(get_plane_shape(self.luma)), make_chroma_grid(get_plane_shape(luma))
        )
        return Picture(luma, np.stack([resample.forward(plane) for plane in self.chroma]))
