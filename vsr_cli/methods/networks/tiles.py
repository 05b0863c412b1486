"""Winograd's transforms for one row of tiles. The trainer builds its convolution from them."""

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.compiled import inlined_kernel, kernel
from vsr_cli.methods.networks.winograd import INPUT_TILE, TILE

INPUT_TRANSFORM = as_float(
    [
        [4, 0, -5, 0, 1, 0],
        [0, -4, -4, 1, 1, 0],
        [0, 4, -4, -1, 1, 0],
        [0, -2, -1, 2, 1, 0],
        [0, 2, -1, -2, 1, 0],
        [0, 4, 0, -5, 0, 1],
    ]
)
OUTPUT_TRANSFORM = as_float([[1, 1, 1, 1, 1, 0], [0, 1, -1, 2, -2, 0], [0, 1, 1, 4, 4, 0], [0, 1, -1, 8, -8, 1]])


@inlined_kernel
def _mix(weights: Array, lines: tuple[Array, Array, Array, Array, Array, Array], target: Array) -> None:
    """Write the weighted sum of six lines."""
    w0, w1, w2, w3, w4, w5 = weights
    v0, v1, v2, v3, v4, v5 = lines
    for k in range(len(target)):
        target[k] = w0 * v0[k] + w1 * v1[k] + w2 * v2[k] + w3 * v3[k] + w4 * v4[k] + w5 * v5[k]


@inlined_kernel
def _take_six(lines: Array, start: int, zeros: Array) -> tuple[Array, Array, Array, Array, Array, Array]:
    """Return the four lines of a tile, between the one before and the one after. Those past the ends are zeros."""
    before = lines[start - 1] if start > 0 else zeros
    after = lines[start + TILE] if start + TILE < len(lines) else zeros
    return before, lines[start], lines[start + 1], lines[start + 2], lines[start + 3], after


@kernel
def split_tiles(transform: Array, values: Array, top: int) -> Array:
    """Transform the row of tiles that starts at row `top` of values shaped (rows, columns, depth).

    The terms are shaped (6, 6, tiles, depth).
    """
    rows, columns, depth = values.shape
    zeros = np.zeros(columns * depth, np.float32)
    down = np.empty((columns, depth), np.float32)
    terms = np.empty((INPUT_TILE, INPUT_TILE, columns // TILE, depth), np.float32)
    six_rows = _take_six(values.reshape(rows, columns * depth), top, zeros)
    for row in range(INPUT_TILE):
        _mix(transform[row], six_rows, down.reshape(columns * depth))
        for tile in range(columns // TILE):
            six_columns = _take_six(down, TILE * tile, zeros[:depth])
            for column in range(INPUT_TILE):
                _mix(transform[column], six_columns, terms[row, column, tile])
    return terms


@kernel
def join_tiles(transform: Array, terms: Array, out: Array) -> None:
    """Transform terms shaped (6, 6, tiles, depth) into four rows of `out`, shaped (4, columns, depth)."""
    _, _, tiles, depth = terms.shape
    down = np.empty((INPUT_TILE, depth), np.float32)
    six_columns = down[0], down[1], down[2], down[3], down[4], down[5]
    for tile in range(tiles):
        for row in range(TILE):
            for column in range(INPUT_TILE):
                six_rows = (
                    terms[0, column, tile],
                    terms[1, column, tile],
                    terms[2, column, tile],
                    terms[3, column, tile],
                    terms[4, column, tile],
                    terms[5, column, tile],
                )
                _mix(transform[row], six_rows, down[column])
            for column in range(TILE):
                _mix(transform[column], six_columns, out[row, TILE * tile + column])
