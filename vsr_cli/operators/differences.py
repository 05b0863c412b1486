"""Differences between neighbouring pixels: the gradient, and all eight directions with each pair taken once."""

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.compiled import kernel

OFFSETS = ((0, 1), (1, 0), (1, 1), (1, -1))
"""Rows and columns to the neighbour, for each plane of differences."""

_Region = tuple[slice, slice]


class Gradient:
    """The image gradient by forward differences.

    It maps (..., rows, columns) to (2, ..., rows, columns): the differences across, then down.
    """

    def forward(self, values: Array) -> Array:
        """Return each pixel's difference to its right and lower neighbours, or zero where it has none."""
        slopes = np.zeros((2, *values.shape), np.float32)
        np.subtract(values[..., 1:], values[..., :-1], out=slopes[0, ..., :-1])
        np.subtract(values[..., 1:, :], values[..., :-1, :], out=slopes[1, ..., :-1, :])
        return slopes

    def adjoint(self, slopes: Array) -> Array:
        """Return the negative divergence of the slopes."""
        values = np.zeros(slopes.shape[1:], np.float32)
        values[..., 1:] += slopes[0, ..., :-1]
        values[..., :-1] -= slopes[0, ..., :-1]
        values[..., 1:, :] += slopes[1, ..., :-1, :]
        values[..., :-1, :] -= slopes[1, ..., :-1, :]
        return values


def _slice_pairs(shape: tuple[int, ...], down: int, across: int) -> tuple[_Region, _Region]:
    """Return the region of the pixels that have a neighbour at this offset, and the region of those neighbours."""
    start = max(0, -across)
    stop = shape[1] - max(0, across)
    pixels = (slice(0, shape[0] - down), slice(start, stop))
    neighbours = (slice(down, None), slice(start + across, stop + across))
    return pixels, neighbours


class NeighbourDifferences:
    """The differences between each pixel and its neighbours across, down and along both diagonals."""

    def forward(self, plane: Array) -> Array:
        """Return four planes of differences, which are zero where the neighbour is outside."""
        differences = np.zeros((len(OFFSETS), *plane.shape), np.float32)
        for difference, offset in zip(differences, OFFSETS, strict=True):
            pixels, neighbours = _slice_pairs(plane.shape, *offset)
            np.subtract(plane[neighbours], plane[pixels], out=difference[pixels])
        return differences

    def adjoint(self, differences: Array) -> Array:
        """Return the plane in which each difference is added to the neighbour, and subtracted from the pixel."""
        plane = np.zeros(differences.shape[1:], np.float32)
        for difference, offset in zip(differences, OFFSETS, strict=True):
            pixels, neighbours = _slice_pairs(plane.shape, *offset)
            plane[neighbours] += difference[pixels]
            plane[pixels] -= difference[pixels]
        return plane


@kernel
def _add_laplacian_on_border(plane: Array, weights: Array, out: Array) -> None:
    """Add the weighted Laplacian of the outermost pixels to `out`. Some of their neighbours are missing."""
    rows, columns = plane.shape
    for y in range(rows):
        step = max(1, columns - 1) if 0 < y < rows - 1 else 1  # of an inner row, only the two ends
        for x in range(0, columns, step):
            for direction in range(len(OFFSETS)):
                down, across = OFFSETS[direction]
                if y + down < rows and 0 <= x + across < columns:
                    out[y, x] += weights[direction, y, x] * (plane[y, x] - plane[y + down, x + across])
                if y >= down and 0 <= x - across < columns:
                    out[y, x] += weights[direction, y - down, x - across] * (plane[y, x] - plane[y - down, x - across])


@kernel
def add_weighted_laplacian(plane: Array, weights: Array, out: Array) -> None:
    """Add a plane's Laplacian to `out`, with a weight for each pair of neighbours.

    That is N* diag(weights) N plane in one pass, where N is `NeighbourDifferences`.
    """
    _add_laplacian_on_border(plane, weights, out)
    # Each pixel gathers from its neighbours. Indices count up from zero, or the loop would not vectorise.
    for top in range(plane.shape[0] - 2):
        for left in range(plane.shape[1] - 2):
            y = top + 1
            bottom = top + 2
            x = left + 1
            right = left + 2
            centre = plane[y, x]
            out[y, x] += (
                weights[0, y, x] * (centre - plane[y, right])
                + weights[0, y, left] * (centre - plane[y, left])
                + weights[1, y, x] * (centre - plane[bottom, x])
                + weights[1, top, x] * (centre - plane[top, x])
                + weights[2, y, x] * (centre - plane[bottom, right])
                + weights[2, top, left] * (centre - plane[top, left])
                + weights[3, y, x] * (centre - plane[bottom, left])
                + weights[3, top, right] * (centre - plane[top, right])
            )
