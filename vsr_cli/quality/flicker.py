"""How much a picture changes between frames, once motion is taken out."""

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.motion.flow import estimate_flow
from vsr_cli.operators.warp import Warp
from vsr_cli.picture.frame import Frame
from vsr_cli.picture.scenes import CutDetector


def flicker(previous: Array, frame: Array) -> float | None:
    """Return the mean absolute change since the previous frame, over the pixels that both show."""
    warp = Warp(estimate_flow(frame, previous))
    change = np.abs(frame - warp.forward(previous))[warp.inside]
    return float(change.mean(dtype=np.float64)) if change.size else None


class FlickerMeter:
    """Measures the flicker of one clip, frame after frame. A scene's first frame has none."""

    def __init__(self) -> None:
        self._cuts = CutDetector()
        self._previous: Array | None = None

    def measure(self, frame: Frame) -> float | None:
        previous, self._previous = self._previous, frame.luma()
        return None if self._cuts.begins_scene(frame) or previous is None else flicker(previous, self._previous)
