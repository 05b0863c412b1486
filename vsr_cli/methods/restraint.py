"""Limit a method's sharpening on compressed video.

The papers' methods model sensor noise and know nothing of codecs, so they would sharpen compression artefacts.
"""

from statistics import median

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.camera.noise import estimate_compression_noise
from vsr_cli.methods.method import Window
from vsr_cli.operators.filters import smooth
from vsr_cli.operators.separable import enlarge

# Ratios of the quantiser's noise to the whole noise, at which all the noise counts as the sensor's or as the codec's.
_SENSOR_ONLY_RATIO = 0.5
_CODEC_ONLY_RATIO = 0.8

_DETAIL_FLOOR = 0.7  # of the noise's variance: fine detail of this power keeps half of the method's change
_DETAIL_SIGMA = 0.5  # input pixels: fine detail is what this Gaussian removes
_REGION_SIGMA = 6  # input pixels: the Gaussian that averages the detail's power


def estimate_codec_share(window: Window) -> float:
    """Estimate how much of a window's noise comes from compression, from 0 to 1.

    Such noise repeats from frame to frame.
    """
    quantiser_steps = [facts.quantiser_step for facts in window.facts if facts.quantiser_step]
    if not quantiser_steps or not window.camera.noise:
        return 0
    ratio = estimate_compression_noise(median(quantiser_steps)) / window.camera.noise
    return float(np.interp(ratio, (_SENSOR_ONLY_RATIO, _CODEC_ONLY_RATIO), (0, 1)))


def limit_artefact_sharpening(solved: Array, window: Window, t: int) -> Array:
    """Move the result for frame `t` back towards Lanczos wherever it would only sharpen compression artefacts.

    Only the fine part of the method's change is kept, and only where the frame has detail above the noise. A codec
    keeps the coarse part well, and has smoothed the rest already. A Gaussian camera blur is undone in full, as asked.
    """
    camera = window.camera
    codec_share = np.float32(estimate_codec_share(window))
    if not codec_share or camera.blur.kind == "gaussian":
        return solved

    interpolated = enlarge(as_float(window.frames[t]), camera.scale)
    detail = interpolated - smooth(interpolated, _DETAIL_SIGMA * camera.scale)
    detail_power = smooth(detail * detail, _REGION_SIGMA * camera.scale)
    power_floor = np.float32(_DETAIL_FLOOR * camera.noise**2)

    change = solved - interpolated
    kept_change = (change - smooth(change, camera.scale)) * detail_power / (detail_power + power_floor)
    return as_float(solved + codec_share * (kept_change - change))
