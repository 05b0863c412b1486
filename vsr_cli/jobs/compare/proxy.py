"""Make a smaller clip that is damaged as the user's is, so that the user's can serve as its truth."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from vsr_cli.arrays import as_float
from vsr_cli.camera.model import Camera
from vsr_cli.jobs.degrade import simulate_camera
from vsr_cli.media.write.round_trip import REPEATABLE_X264, compress_and_decode
from vsr_cli.picture.colour import convert
from vsr_cli.picture.frame import Frame

_FINEST_STEP = 1  # a finer quantiser does no more harm than rounding
_B_FRAME_EXCESS = 2  # x264 quantises B-frames, which set the median, this much above the value given
_COARSEST_QP = 51


def make_proxy(frames: Sequence[Frame], camera: Camera) -> list[Frame]:
    """Reduce frames by a camera, and compress their luma as coarsely as their own codec did."""
    high = frames[0].format
    low = high.resize(high.width // camera.scale, high.height // camera.scale)
    reduced = [simulate_camera(frame, low, camera, np.random.default_rng(0)) for frame in frames]
    step = median([frame.quantiser_step for frame in frames if frame.quantiser_step] or [0])
    if step > _FINEST_STEP:
        qp = min(max(round(4 + 6 * math.log2(step)) - _B_FRAME_EXCESS, 1), _COARSEST_QP)
        lumas = as_float([planes[0].values for planes in reduced])
        lumas, step = compress_and_decode(lumas, "libx264", {"qp": str(qp), **REPEATABLE_X264})
        for planes, luma in zip(reduced, lumas, strict=True):
            planes[0] = replace(planes[0], values=luma)
    proxies = []
    for frame, planes in zip(frames, reduced, strict=True):
        proxy = frame.with_values(convert(planes, low, low), low)
        proxies.append(replace(proxy, quantiser_step=step or None, is_blocky=False))
    return proxies
