"""Differences between neighbouring pixels: the gradient, and all eight directions with each pair taken once."""

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.compiled import kernel

OFFSETS = ((0, 1), (1, 0), (1, 1), (1, -1))
"""Rows and columns to the neighbour, for each plane of differences."""


class Gradient:
    """Maps (..., rows, columns) to (2, ..., rows, columns): the differences across, then down."""

    def forward(self, values: Array) -> Array:
        slopes = np.zeros((2, *values.shape), np.float32)
        np.subtract(values[..., 1:], values[..., :-1], out=slopes[0, ..., :-1])
        np.subtract(values[..., 1:, :], values[..., :-1, :], out=slopes[1, ..., :-1, :])
        return slopes

    def adjoint(self, slopes: Array) -> Array:
        values = np.zeros(slopes.shape[1:], np.float32)
        values[..., 1:] += slopes[0, ..., :-1]
        values[..., :-1] -= slopes[0, ..., :-1]
        values[..., 1:, :] += slopes[1, ..., :-1, :]
        values[..., :-1, :] -= slopes[1, ..., :-1, :]
        return values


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
def _add_on_border(plane: Array, weights: Array, out: Array) -> None:
    rows, columns = plane.shape
    for y in range(rows):
        for x in range(0, columns, max(1, columns - 1) if 0 < y < rows - 1 else 1):
            for direction in range(len(OFFSETS)):
                down, across = OFFSETS[direction]
                if y + down < rows and 0 <= x + across < columns:
                    out[y, x] += weights[direction, y, x] * (plane[y, x] - plane[y + down, x + across])
                if y >= down and 0 <= x - across < columns:
                    out[y, x] += weights[direction, y - down, x - across] * (plane[y, x] - plane[y - down, x - across])


@kernel
def add_weighted_laplacian(plane: Array, weights: Array, out: Array) -> None:
    """Add N* diag(weights) N plane to `out` in one pass, where N is `NeighbourDifferences`."""
    _add_on_border(plane, weights, out)
    # Each pixel gathers from its neighbours. Indices count up from zero, or the loop would not vectorise.
    for top in range(plane.shape[0] - 2):
        for left in range(plane.shape[1] - 2):
            y, bottom, x, right = top + 1, top + 2, left + 1, left + 2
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
