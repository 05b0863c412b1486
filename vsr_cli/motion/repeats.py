"""Find frames that only repeat an earlier one, and so bring no new evidence."""

from collections.abc import Sequence

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.operators.filters import smooth

# A codec touches up a repeated frame a little. Real noise or motion changes more than this.
_MEAN_CHANGE, _LOCAL_CHANGE = 0.25, 2.5


def _repeats(original: Array, frame: Array) -> bool:
    change = frame - original
    return bool(np.abs(change).mean() < _MEAN_CHANGE and np.abs(smooth(change, 1.5)).max() < _LOCAL_CHANGE)


def originals(frames: Array | Sequence[Array]) -> list[int]:
    """Return for each frame the index of the frame it repeats, or its own."""
    found = [0]
    for index in range(1, len(frames)):
        found.append(found[-1] if _repeats(frames[found[-1]], frames[index]) else index)
    return found
