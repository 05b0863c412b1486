"""Find frames that only repeat an earlier one, and so bring no new evidence."""

from collections.abc import Sequence

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.operators.filters import smooth

# A codec touches up a repeated frame a little. Real noise or motion changes more than this.
_MEAN_CHANGE, _LOCAL_CHANGE = 0.25, 2.5
_LOCAL_DEVIATIONS = 2  # of the noise, by which a coarse codec's touches may go further


def _repeats(original: Array, frame: Array, noise: float) -> bool:
    if cv2.norm(frame, original, cv2.NORM_L1) >= _MEAN_CHANGE * frame.size:
        return False
    return bool(np.abs(smooth(frame - original, 1.5)).max() < max(_LOCAL_CHANGE, _LOCAL_DEVIATIONS * noise))


def originals(frames: Array | Sequence[Array], noise: float = 0) -> list[int]:
    """Return for each frame the index of the frame it repeats, or its own."""
    found = [0]
    for index in range(1, len(frames)):
        found.append(found[-1] if _repeats(frames[found[-1]], frames[index], noise) else index)
    return found
