"""Many scattered samples of one plane, fused so that applying them costs the same however many there are.

For bilinear samples S with confidences W, the normal matrix S* W S is a symmetric 9-point stencil. It is kept as a
diagonal plus a weighted Laplacian over `NeighbourDifferences`.
"""

import numpy as np

from vsr_cli.arrays import Array, Shape, as_float
from vsr_cli.compiled import kernel
from vsr_cli.operators.differences import add_weighted_laplacian


@kernel
def _splat(x: Array, y: Array, values: Array, trust: Array, density: Array, pairs: Array, total: Array) -> None:
    rows, columns = density.shape
    one = np.float32(1)
    for i in range(len(values)):
        if not (-0.5 <= x[i] <= columns - 0.5 and -0.5 <= y[i] <= rows - 0.5):
            continue
        left, top = max(int(x[i]), 0), max(int(y[i]), 0)
        right, bottom = min(left + 1, columns - 1), min(top + 1, rows - 1)
        across = max(x[i] - np.float32(left), np.float32(0)) * np.float32(right - left)
        down = max(y[i] - np.float32(top), np.float32(0)) * np.float32(bottom - top)
        a, b, c, d = (one - across) * (one - down), across * (one - down), (one - across) * down, across * down
        for row, column, share in ((top, left, a), (top, right, b), (bottom, left, c), (bottom, right, d)):
            density[row, column] += trust[i] * share
            total[row, column] += trust[i] * share * values[i]
        pairs[0, top, left] -= trust[i] * a * b
        pairs[0, bottom, left] -= trust[i] * c * d
        pairs[1, top, left] -= trust[i] * a * c
        pairs[1, top, right] -= trust[i] * b * d
        pairs[2, top, left] -= trust[i] * a * d
        pairs[3, top, right] -= trust[i] * b * c


class FusedSamples:
    """The normal equations of  sum(trust * (plane(x, y) - value)^2) / 2.  Samples outside the plane do not count."""

    def __init__(self, shape: Shape) -> None:
        self.right_side = np.zeros(shape, np.float32)
        self._density = np.zeros(shape, np.float32)
        self._pairs = np.zeros((4, *shape), np.float32)

    def add(self, positions: Array, values: Array, trust: Array) -> None:
        """Add samples at `positions`, shaped (2, ...) with x first."""
        x, y, flat_values, flat_trust = (as_float(part).ravel() for part in (*positions, values, trust))
        _splat(x, y, flat_values, flat_trust, self._density, self._pairs, self.right_side)

    def multiply(self, plane: Array) -> Array:
        """Return S* W S plane."""
        out = plane * self._density
        add_weighted_laplacian(plane, self._pairs, out)
        return out
