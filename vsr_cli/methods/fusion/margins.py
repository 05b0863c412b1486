"""Skip a frame's flat margins, such as black bars, when running the network: they have no detail to recover."""

from collections.abc import Callable

import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float

_FLAT_CONTRAST = 0.01  # rounding errors leave less than this


def _find_span(has_contrast: AnyArray, reach: int) -> slice:
    """Return the rows or columns from the first with contrast to the last, with `reach` more on each side."""
    indices = np.flatnonzero(has_contrast)
    if len(indices) == 0:
        return slice(0, 1)
    return slice(max(indices[0] - reach, 0), indices[-1] + reach + 1)


def run_within_margins(network: Callable[[Array], Array], features: Array, contrast: Array, reach: int) -> Array:
    """Run the network on the rectangle of the frame that has contrast, and fill the rest of the result with zeros.

    An input pixel affects the result up to `reach` pixels away.
    """
    has_contrast = contrast > _FLAT_CONTRAST
    rows = _find_span(np.asarray(has_contrast.any(axis=1)), reach)
    columns = _find_span(np.asarray(has_contrast.any(axis=0)), reach)
    inner = network(as_float(features[:, rows, columns]))
    if inner.shape[1:] == has_contrast.shape:
        return inner
    whole = np.zeros((len(inner), *has_contrast.shape), np.float32)
    whole[:, rows, columns] = inner
    return whole
