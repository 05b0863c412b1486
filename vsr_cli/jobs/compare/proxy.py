"""Make a smaller clip that is damaged as the user's is, so that the user's can serve as its truth."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from vsr_cli.arrays import as_float
from vsr_cli.camera.model import Camera
from vsr_cli.jobs.degrade import record
from vsr_cli.media.write.round_trip import REPEATABLE_X264, compressed
from vsr_cli.picture.colour import convert
from vsr_cli.picture.frame import Frame

_FINEST_STEP = 1  # a finer quantiser does no more harm than rounding
_B_FRAME_EXCESS = 2  # x264 quantises B-frames, which set the median, this much above the value given


def reduced(frames: Sequence[Frame], camera: Camera) -> list[Frame]:
    """Reduce the frames, and compress their luma as coarsely as their own codec did."""
    high = frames[0].format
    low = high.resized(high.width // camera.scale, high.height // camera.scale)
    planes = [record(frame, low, camera, np.random.default_rng(0)) for frame in frames]
    step = median([frame.quantiser_step for frame in frames if frame.quantiser_step] or [0])
    if step > _FINEST_STEP:
        quantiser = min(max(round(4 + 6 * math.log2(step)) - _B_FRAME_EXCESS, 1), 51)
        options = {"qp": str(quantiser), **REPEATABLE_X264}
        lumas, step = compressed(as_float([each[0].values for each in planes]), "libx264", options)
        planes = [[replace(each[0], values=luma), *each[1:]] for each, luma in zip(planes, lumas, strict=True)]
    noted = (replace(frame, quantiser_step=step or None, is_blocky=False) for frame in frames)
    return [frame.with_values(convert(each, low, low), low) for frame, each in zip(noted, planes, strict=True)]
