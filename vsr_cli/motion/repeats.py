"""Find frames that only repeat an earlier one, and so bring no new evidence."""

from collections.abc import Sequence

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.operators.filters import smooth

# A codec touches up a repeated frame a little. Real noise or motion changes more than this.
_MEAN_CHANGE = 0.25
_LOCAL_CHANGE = 2.5
_LOCAL_DEVIATIONS = 2  # of the noise, by which a coarse codec's touches may go further
_LOCAL_SIGMA = 1.5  # pixels


def _is_repeat(original: Array, frame: Array, noise: float) -> bool:
    """Say whether a frame is the same picture as `original`, but for a codec's small changes."""
    if cv2.norm(frame, original, cv2.NORM_L1) >= _MEAN_CHANGE * frame.size:
        return False
    largest_change = np.abs(smooth(frame - original, _LOCAL_SIGMA)).max()
    return bool(largest_change < max(_LOCAL_CHANGE, _LOCAL_DEVIATIONS * noise))


def find_originals(frames: Array | Sequence[Array], noise: float = 0) -> list[int]:
    """Return for each frame the index of the earlier frame that it repeats, or its own index if it is new."""
    original = 0
    indices = [original]
    for index in range(1, len(frames)):
        if not _is_repeat(frames[original], frames[index], noise):
            original = index
        indices.append(original)
    return indices
