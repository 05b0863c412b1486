"""A real curvelet tight frame, at any size."""

import numpy as np
from curvelets.numpy import UDCT

from vsr_cli.arrays import Array, Shape, as_float

_WEDGES = 3


class Curvelets:
    """Analysis of a plane into a vector of real and imaginary parts. `adjoint(forward(x))` is `x`."""

    def __init__(self, shape: Shape, scales: int = 4) -> None:
        # At other sizes the transform is silently wrong.
        multiple = max(2 ** (scales - 1) * _WEDGES // 3, 4)
        self._shape = shape
        self._padding = [(0, max(-side % multiple, 2 * multiple - side)) for side in shape]
        padded = tuple(side + extra for side, (_, extra) in zip(shape, self._padding, strict=True))
        self._transform = UDCT(shape=padded, num_scales=scales, wedges_per_direction=_WEDGES)

    def forward(self, plane: Array) -> Array:
        bands = self._transform.forward(np.pad(plane, self._padding))
        return as_float(self._transform.vect(bands).astype(np.complex64).view(np.float32))

    def adjoint(self, coefficients: Array) -> Array:
        bands = self._transform.struct(as_float(coefficients).view(np.complex64))
        return as_float(self._transform.backward(bands)[: self._shape[0], : self._shape[1]])
