"""Many scattered samples of one plane, fused so that applying them costs the same however many there are.

For bilinear samples S with confidences W, the normal matrix S* W S is a symmetric 9-point stencil. It is kept as a
diagonal plus a weighted Laplacian over `NeighbourDifferences`.
"""

import numpy as np

from vsr_cli.arrays import Array, Shape, as_float
from vsr_cli.compiled import kernel
from vsr_cli.operators.differences import OFFSETS, add_weighted_laplacian


@kernel
def _accumulate_samples(
    x: Array, y: Array, values: Array, trust: Array, diagonal: Array, pair_weights: Array, right_side: Array
) -> None:
    """Add each bilinear sample to the normal equations: their diagonal, their Laplacian and their right side."""
    rows, columns = diagonal.shape
    one = np.float32(1)
    for i in range(len(values)):
        if not (-0.5 <= x[i] <= columns - 0.5 and -0.5 <= y[i] <= rows - 0.5):
            continue
        left = max(int(x[i]), 0)
        top = max(int(y[i]), 0)
        right = min(left + 1, columns - 1)
        bottom = min(top + 1, rows - 1)
        # The second factor is 0 in the last column or row, which then takes the whole sample.
        across = max(x[i] - np.float32(left), np.float32(0)) * np.float32(right - left)
        down = max(y[i] - np.float32(top), np.float32(0)) * np.float32(bottom - top)
        top_left = (one - across) * (one - down)
        top_right = across * (one - down)
        bottom_left = (one - across) * down
        bottom_right = across * down
        corners = (
            (top, left, top_left),
            (top, right, top_right),
            (bottom, left, bottom_left),
            (bottom, right, bottom_right),
        )
        for row, column, share in corners:
            diagonal[row, column] += trust[i] * share
            right_side[row, column] += trust[i] * share * values[i]
        pair_weights[0, top, left] -= trust[i] * top_left * top_right
        pair_weights[0, bottom, left] -= trust[i] * bottom_left * bottom_right
        pair_weights[1, top, left] -= trust[i] * top_left * bottom_left
        pair_weights[1, top, right] -= trust[i] * top_right * bottom_right
        pair_weights[2, top, left] -= trust[i] * top_left * bottom_right
        pair_weights[3, top, right] -= trust[i] * top_right * bottom_left


class FusedSamples:
    """The normal equations that fit a plane to weighted samples by least squares.

    The cost is  sum(trust * (plane(x, y) - value)^2) / 2.  Samples outside the plane do not count.
    """

    def __init__(self, shape: Shape) -> None:
        self.right_side = np.zeros(shape, np.float32)
        self._diagonal = np.zeros(shape, np.float32)
        self._pair_weights = np.zeros((len(OFFSETS), *shape), np.float32)

    def add(self, positions: Array, values: Array, trust: Array) -> None:
        """Add samples at `positions`, shaped (2, ...) with x first."""
        x, y = positions
        _accumulate_samples(
            as_float(x).ravel(),
            as_float(y).ravel(),
            as_float(values).ravel(),
            as_float(trust).ravel(),
            self._diagonal,
            self._pair_weights,
            self.right_side,
        )

    def multiply(self, plane: Array) -> Array:
        """Multiply a plane by the normal matrix, S* W S."""
        out = plane * self._diagonal
        add_weighted_laplacian(plane, self._pair_weights, out)
        return out
