"""Tell the frames of one scene from those of the next."""

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.motion.cuts import is_cut, thumbnail
from vsr_cli.picture.frame import Frame
from vsr_cli.picture.levels import Levels


class CutDetector:
    """Follows one clip, and keeps only a thumbnail of its last frame."""

    def __init__(self) -> None:
        self._previous: Array | None = None

    def begins_scene(self, frame: Frame) -> bool:
        """Say whether a cut comes before this frame. None comes before the first."""
        previous, self._previous = self._previous, thumbnail(frame.luma())
        if previous is None:
            return False
        pair = np.stack([previous, self._previous])
        return is_cut(*Levels.for_frames(pair, frame.format.layout.bits).stretch(pair))
