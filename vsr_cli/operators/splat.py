"""Spread a frame's pixels onto a finer grid along a flow: the adjoint of bilinear sampling."""

import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape
from vsr_cli.compiled import inner_kernel, kernel
from vsr_cli.operators.spline_taps import add_quad


@inner_kernel
def locate_row(flow: Array, row: int, scale: int, shape: Shape, corners: AnyArray, shares: Array) -> None:
    """Find where a row's pixels land on the finer grid: the flat index of the pixel above and to the left.

    `shares` gets the distances right and down from it, and 1 inside the grid or 0 outside, where the index is 0.
    """
    size, half, zero = np.float32(scale), np.float32(scale - 1) / np.float32(2), np.float32(0)
    last_y, last_x, stride = np.float32(shape[0] - 1), np.float32(shape[1] - 1), np.int32(shape[1])
    across, down, rights, downs, insides = flow[0, row], flow[1, row], shares[0], shares[1], shares[2]
    for i in range(len(corners)):
        x, y = (np.float32(np.int32(i)) + across[i]) * size + half, (np.float32(row) + down[i]) * size + half
        is_inside = (zero <= x) & (x < last_x) & (zero <= y) & (y < last_y)
        x, y = x if is_inside else zero, y if is_inside else zero
        left, top = np.int32(x), np.int32(y)
        corners[i] = top * stride + left
        rights[i], downs[i], insides[i] = x - np.float32(left), y - np.float32(top), np.float32(is_inside)


def row_buffers(count: int) -> tuple[AnyArray, Array]:
    """Return room for what `locate_row` finds. Allocating inside a kernel makes it much slower to compile."""
    return np.empty(count, np.uint32), np.empty((3, count), np.float32)


@kernel
def _splat(values: Array, trust: Array, flow: Array, scale: int, out: Array, corners: AnyArray, shares: Array) -> None:
    shape, count = (out.shape[0], out.shape[1]), values.shape[1]
    for row in range(len(values)):
        locate_row(flow, row, scale, shape, corners, shares)
        line, weights, rights, downs, insides = values[row], trust[row], shares[0], shares[1], shares[2]
        for i in range(count):
            value, right, weight = line[i], rights[i], weights[i] * insides[i]
            left, lower = np.float32(1) - right, weight * downs[i]
            pair = left * value, left, right * value, right
            add_quad(out, 2 * corners[i], pair, weight - lower)
            add_quad(out, 2 * (corners[i] + shape[1]), pair, lower)


def splat(values: Array, trust: Array, flow: Array, scale: int, out: Array) -> None:
    """Add trust * value and trust to `out`, shaped (rows, columns, 2). What lands outside is dropped."""
    if min(out.shape[:2]) > 1:
        _splat(values, trust, flow, scale, out, *row_buffers(values.shape[1]))
