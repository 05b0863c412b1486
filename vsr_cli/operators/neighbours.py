"""Differences between each pixel and its eight neighbours, each pair taken once."""

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.compiled import kernel

OFFSETS = ((0, 1), (1, 0), (1, 1), (1, -1))
"""Rows and columns to the neighbour, for each plane of differences."""


def _pairs(shape: tuple[int, ...], down: int, across: int) -> tuple[tuple[slice, slice], tuple[slice, slice]]:
    first, last = max(0, -across), shape[1] - max(0, across)
    return (slice(0, shape[0] - down), slice(first, last)), (slice(down, None), slice(first + across, last + across))


class NeighbourDifferences:
    """Maps a plane to four planes of differences, which are zero where the neighbour is outside."""

    def forward(self, plane: Array) -> Array:
        differences = np.zeros((len(OFFSETS), *plane.shape), np.float32)
        for difference, offset in zip(differences, OFFSETS, strict=True):
            here, there = _pairs(plane.shape, *offset)
            np.subtract(plane[there], plane[here], out=difference[here])
        return differences

    def adjoint(self, differences: Array) -> Array:
        plane = np.zeros(differences.shape[1:], np.float32)
        for difference, offset in zip(differences, OFFSETS, strict=True):
            here, there = _pairs(plane.shape, *offset)
            plane[there] += difference[here]
            plane[here] -= difference[here]
        return plane


@kernel
def _add_pairs(here: Array, there: Array, weights: Array, out_here: Array, out_there: Array, flux: Array) -> None:
    # Three loops, because the two outputs overlap and would keep one loop from vectorising.
    for i in range(len(here)):
        flux[i] = weights[i] * (here[i] - there[i])
    for i in range(len(here)):
        out_here[i] += flux[i]
    for i in range(len(here)):
        out_there[i] -= flux[i]


@kernel
def add_weighted_laplacian(plane: Array, weights: Array, out: Array) -> None:
    """Add N* diag(weights) N plane to `out` in one pass, where N is `NeighbourDifferences`."""
    rows, columns = plane.shape
    flux = np.empty(columns, np.float32)
    for row in range(rows):
        for direction in range(len(OFFSETS) if row + 1 < rows else 1):
            down, across = OFFSETS[direction]
            first, last = max(0, -across), columns - max(0, across)
            _add_pairs(
                plane[row][first:last],
                plane[row + down][first + across : last + across],
                weights[direction, row][first:last],
                out[row][first:last],
                out[row + down][first + across : last + across],
                flux,
            )
