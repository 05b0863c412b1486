"""How much a picture changes between frames, once motion is taken out."""

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.motion.flow import estimate_flow
from vsr_cli.operators.warp import Warp


def flicker(previous: Array, frame: Array) -> float | None:
    """Return the mean absolute change since the previous frame, over the pixels that both show."""
    warp = Warp(estimate_flow(frame, previous))
    change = np.abs(frame - warp.forward(previous))[warp.inside]
    return float(change.mean(dtype=np.float64)) if change.size else None
