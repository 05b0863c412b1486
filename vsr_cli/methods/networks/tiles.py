"""Winograd's transforms along one axis of an array. The trainer builds its convolution from them."""

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.compiled import kernel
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


@kernel
def split_tiles(transform: Array, values: Array) -> Array:
    """Cut the middle axis of (lines, length, depth) into overlapping tiles of six, and transform each.

    The result is shaped (6, lines, tiles, depth). Values past the ends count as zero.
    """
    lines, length, depth = values.shape
    out = np.empty((INPUT_TILE, lines, length // TILE, depth), np.float32)
    zeros = np.zeros(depth, np.float32)
    for line in range(lines):
        for tile in range(length // TILE):
            start = TILE * tile
            v0 = values[line, start - 1] if start > 0 else zeros
            v1, v2, v3, v4 = values[line, start], values[line, start + 1], values[line, start + 2], values[line, start + 3]
            v5 = values[line, start + TILE] if start + TILE < length else zeros
            for term in range(INPUT_TILE):
                w0, w1, w2, w3, w4, w5 = transform[term]
                target = out[term, line, tile]
                for k in range(depth):
                    target[k] = w0 * v0[k] + w1 * v1[k] + w2 * v2[k] + w3 * v3[k] + w4 * v4[k] + w5 * v5[k]
    return out


@kernel
def join_tiles(transform: Array, terms: Array) -> Array:
    """Transform terms shaped (6, lines, tiles, depth) into tiles of four, which are joined as (lines, length, depth)."""
    _, lines, tiles, depth = terms.shape
    out = np.empty((lines, TILE * tiles, depth), np.float32)
    for line in range(lines):
        for tile in range(tiles):
            v0, v1, v2 = terms[0, line, tile], terms[1, line, tile], terms[2, line, tile]
            v3, v4, v5 = terms[3, line, tile], terms[4, line, tile], terms[5, line, tile]
            for place in range(TILE):
                w0, w1, w2, w3, w4, w5 = transform[place]
                target = out[line, TILE * tile + place]
                for k in range(depth):
                    target[k] = w0 * v0[k] + w1 * v1[k] + w2 * v2[k] + w3 * v3[k] + w4 * v4[k] + w5 * v5[k]
    return out
