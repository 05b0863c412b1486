"""Detect the cuts between the scenes of a clip."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.motion.cuts import is_cut, make_thumbnail
from vsr_cli.picture.frame import Frame
from vsr_cli.picture.levels import Levels


class CutDetector:
    """Detects cuts in one clip, whose frames it is given in order. It keeps only a thumbnail of the last."""

    def __init__(self) -> None:
        self._previous_thumbnail: Array | None = None

    def begins_scene(self, frame: Frame) -> bool:
        """Say whether a cut comes before this frame. None comes before the first."""
        return self.luma_begins_scene(frame.luma(), frame.format.layout.bits)

    def luma_begins_scene(self, luma: Array, bits: int) -> bool:
        """Say whether a cut comes before a frame, given its float luma and the depth in which it is stored."""
        previous = self._previous_thumbnail
        current = make_thumbnail(luma)
        self._previous_thumbnail = current
        if previous is None:
            return False
        pair = np.stack([previous, current])
        before, after = Levels.for_frames(pair, bits).stretch(pair)
        return is_cut(before, after)


def split_at_cuts(frames: Iterable[Frame]) -> Iterator[Iterator[Frame]]:
    """Yield the frames of each scene. Each must be gone through before the next."""
    cuts = CutDetector()
    scene = 0

    def number_scene(frame: Frame) -> int:
        nonlocal scene
        scene += cuts.begins_scene(frame)
        return scene

    return (scene_frames for _, scene_frames in groupby(frames, number_scene))
