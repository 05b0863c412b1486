"""Measure flicker: how much a picture changes between frames, once motion is taken out."""

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.motion.flow import estimate_flow
from vsr_cli.operators.warp import Warp
from vsr_cli.picture.frame import Frame
from vsr_cli.picture.scenes import CutDetector


def measure_flicker(previous: Array, frame: Array) -> float | None:
    """Return the mean absolute change from the previous frame to this one, after motion compensation.

    Only the pixels that both frames show count. Where there are none, the result is None.
    """
    warp = Warp(estimate_flow(frame, previous))
    change = np.abs(frame - warp.forward(previous))[warp.inside]
    if not change.size:
        return None
    return float(change.mean(dtype=np.float64))


class FlickerMeter:
    """Measures the flicker of one clip, whose frames it is given in order."""

    def __init__(self) -> None:
        self._cuts = CutDetector()
        self._previous_luma: Array | None = None

    def measure(self, frame: Frame) -> float | None:
        """Return the flicker between this frame and the one before, or None for the first frame of a scene."""
        luma = frame.luma()
        previous_luma = self._previous_luma
        self._previous_luma = luma
        follows_cut = self._cuts.luma_begins_scene(luma, frame.format.layout.bits)
        if follows_cut or previous_luma is None:
            return None
        return measure_flicker(previous_luma, luma)
