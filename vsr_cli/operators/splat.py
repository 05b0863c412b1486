"""Spread a frame's pixels onto a finer grid along a flow: the adjoint of bilinear sampling."""

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.compiled import kernel


@kernel
def splat(values: Array, trust: Array, flow: Array, scale: int, out: Array) -> None:
    """Add trust * value and trust to `out`, shaped (rows, columns, 2). What lands outside is dropped."""
    rows, columns = out.shape[:2]
    size, half, zero = np.float32(scale), np.float32(scale - 1) / np.float32(2), np.float32(0)
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            x = (np.float32(column) + flow[0, row, column]) * size + half
            y = (np.float32(row) + flow[1, row, column]) * size + half
            if zero <= x < np.float32(columns - 1) and zero <= y < np.float32(rows - 1):
                left, top, one = np.uintp(x), np.uintp(y), np.uintp(1)
                u, value = x - np.float32(left), values[row, column]
                lower = trust[row, column] * (y - np.float32(top))
                for line, share in ((top, trust[row, column] - lower), (top + one, lower)):
                    right = share * u
                    out[line, left, 0] += (share - right) * value
                    out[line, left, 1] += share - right
                    out[line, left + one, 0] += right * value
                    out[line, left + one, 1] += right
