"""The stage for `--grain`."""

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.filters.luma import change_luma
from vsr_cli.operators.filters import smooth
from vsr_cli.picture.colour import get_luma_range
from vsr_cli.picture.frame import Clip, Frame

_SIGMA = 0.55  # pixels
_HEADROOM = 2.5  # deviations; nearer to black or white the grain fades, as clipping it would move the level


def add_grain(clip: Clip, deviation: float) -> Clip:
    """Add fine grain to the luma. It is seeded by each frame's time, so segments and workers do not change it."""
    if not deviation:
        return clip
    black, white = get_luma_range(clip.format)
    impulse = np.zeros((9, 9), np.float32)
    impulse[4, 4] = 1
    gain = np.float32(1 / np.linalg.norm(smooth(impulse, _SIGMA)))

    def add(frame: Frame) -> Frame:
        rng = np.random.default_rng([abs(frame.time.numerator), frame.time.denominator])

        def add_to_luma(luma: Array) -> Array:
            strength = np.clip(np.minimum(luma - black, white - luma) / _HEADROOM, 0, deviation)
            return as_float(luma + gain * strength * smooth(rng.standard_normal(luma.shape, np.float32), _SIGMA))

        return change_luma(frame, add_to_luma)

    return clip.map(add)
