"""Spare the network a frame's flat margins, such as black bars, which have no detail to recover."""

from collections.abc import Callable

import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float

_FLAT = 0.01  # rounding leaves less


def _span(is_busy: AnyArray, reach: int) -> slice:
    busy = np.flatnonzero(is_busy)
    return slice(max(busy[0] - reach, 0), busy[-1] + reach + 1) if len(busy) else slice(0, 1)


def run_within_margins(network: Callable[[Array], Array], features: Array, contrast: Array, reach: int) -> Array:
    """Return `network(features)` wherever the frame has contrast. An input matters up to `reach` pixels away."""
    is_busy = contrast > _FLAT
    rows, columns = (_span(np.asarray(is_busy.any(axis=axis)), reach) for axis in (1, 0))
    inner = network(as_float(features[:, rows, columns]))
    if inner.shape[1:] == is_busy.shape:
        return inner
    whole = np.zeros((len(inner), *is_busy.shape), np.float32)
    whole[:, rows, columns] = inner
    return whole
