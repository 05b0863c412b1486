"""Spread a frame's pixels onto a finer grid along a flow: the adjoint of bilinear sampling."""

import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape
from vsr_cli.compiled import inner_kernel, kernel
from vsr_cli.operators.spline_taps import add_quad


@inner_kernel
def locate_row(flow: Array, row: int, scale: int, shape: Shape, corners: AnyArray, shares: Array) -> None:
    """Find where one row's pixels land on the finer grid, when they move along the flow.

    `corners` gets the flat index of the pixel above and to the left of each. `shares` gets the distances right and
    down from it, and 1 inside the grid or 0 outside, where the index is 0.
    """
    zoom = np.float32(scale)
    centre = np.float32(scale - 1) / np.float32(2)
    zero = np.float32(0)
    last_y = np.float32(shape[0] - 1)
    last_x = np.float32(shape[1] - 1)
    stride = np.int32(shape[1])
    flow_x = flow[0, row]
    flow_y = flow[1, row]
    rights = shares[0]
    downs = shares[1]
    insides = shares[2]
    for i in range(len(corners)):
        x = (np.float32(np.int32(i)) + flow_x[i]) * zoom + centre
        y = (np.float32(row) + flow_y[i]) * zoom + centre
        is_inside = (zero <= x) & (x < last_x) & (zero <= y) & (y < last_y)
        x = x if is_inside else zero
        y = y if is_inside else zero
        left = np.int32(x)
        top = np.int32(y)
        corners[i] = top * stride + left
        rights[i] = x - np.float32(left)
        downs[i] = y - np.float32(top)
        insides[i] = np.float32(is_inside)


def allocate_row_buffers(count: int) -> tuple[AnyArray, Array]:
    """Allocate the `corners` and `shares` that `locate_row` fills, for a row of `count` pixels.

    Allocating inside a kernel makes it much slower to compile.
    """
    return np.empty(count, np.uint32), np.empty((3, count), np.float32)


@kernel
def _splat_rows(
    values: Array, trust: Array, flow: Array, scale: int, out: Array, corners: AnyArray, shares: Array
) -> None:
    """Add each pixel's weighted value, and its weight, to the four pixels of `out` around where it lands."""
    shape = (out.shape[0], out.shape[1])
    count = values.shape[1]
    for row in range(len(values)):
        locate_row(flow, row, scale, shape, corners, shares)
        line = values[row]
        weights = trust[row]
        rights = shares[0]
        downs = shares[1]
        insides = shares[2]
        for i in range(count):
            value = line[i]
            right = rights[i]
            weight = weights[i] * insides[i]  # zero outside, which spares a branch
            left = np.float32(1) - right
            lower_weight = weight * downs[i]
            two_pixels = (left * value, left, right * value, right)
            add_quad(out, 2 * corners[i], two_pixels, weight - lower_weight)
            add_quad(out, 2 * (corners[i] + shape[1]), two_pixels, lower_weight)


def splat(values: Array, trust: Array, flow: Array, scale: int, out: Array) -> None:
    """Spread a frame's pixels onto a finer grid along a flow, with bilinear weights.

    `out` is shaped (rows, columns, 2), and trust * value and trust are added to it. What lands outside is dropped.
    """
    if min(out.shape[:2]) > 1:
        corners, shares = allocate_row_buffers(values.shape[1])
        _splat_rows(values, trust, flow, scale, out, corners, shares)
