"""Keep a method that models noise, and knows no codec, from sharpening what the codec did."""

from statistics import median

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.camera.noise import compression_noise
from vsr_cli.methods.method import Window
from vsr_cli.operators.filters import smooth
from vsr_cli.operators.separable import enlarge

_SENSOR_RULES, _CODEC_RULES = 0.5, 0.8  # the quantiser's share of the noise
_DETAIL_FLOOR = 0.7  # of the noise's variance: fine detail of this power keeps half of the method's change
_FINE, _REGION = 0.5, 6  # Gaussian widths, in input pixels


def codec_share(window: Window) -> float:
    """Return how far a window's noise is its codec's, from 0 to 1. Such noise repeats from frame to frame."""
    steps = [each.quantiser_step for each in window.facts if each.quantiser_step]
    if not steps or not window.camera.noise:
        return 0
    return float(
        np.interp(compression_noise(median(steps)) / window.camera.noise, (_SENSOR_RULES, _CODEC_RULES), (0, 1))
    )


def restrained(solved: Array, window: Window, t: int) -> Array:
    """Keep only the fine part of a method's change to frame `t`, and only where the frame has detail above the noise.

    A codec keeps the coarse part well, and has smoothed the rest already. A soft camera is undone in full, as asked.
    """
    camera, share = window.camera, np.float32(codec_share(window))
    if not share or camera.blur.kind == "gaussian":
        return solved
    plain = enlarge(as_float(window.frames[t]), camera.scale)
    change, fine = solved - plain, plain - smooth(plain, _FINE * camera.scale)
    power = smooth(fine * fine, _REGION * camera.scale)
    kept = (change - smooth(change, camera.scale)) * power / (power + np.float32(_DETAIL_FLOOR * camera.noise**2))
    return as_float(solved + share * (kept - change))
