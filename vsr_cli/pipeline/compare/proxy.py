"""Make a smaller clip that is damaged as the user's is, so that the user's can serve as its truth."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from vsr_cli.arrays import as_float
from vsr_cli.camera.model import Camera
from vsr_cli.media.colour import convert, to_samples
from vsr_cli.media.round_trip import REPEATABLE_X264, compressed
from vsr_cli.pipeline.degrade import record
from vsr_cli.pipeline.framed import Framed

_FINEST_STEP = 1  # a finer quantiser does no more harm than rounding
_B_FRAME_EXCESS = 2  # x264 quantises B-frames, which set the median, this much above the value given


def reduced(frames: Sequence[Framed], camera: Camera) -> list[Framed]:
    """Reduce the frames, and compress their luma as coarsely as their own codec did."""
    high = frames[0].format
    low = high.resized(high.width // camera.scale, high.height // camera.scale)
    planes = [record(frame, low, camera, np.random.default_rng(0)) for frame in frames]
    step = median([frame.picture.quantiser_step for frame in frames if frame.picture.quantiser_step] or [0])
    if step > _FINEST_STEP:
        quantiser = min(max(round(4 + 6 * math.log2(step)) - _B_FRAME_EXCESS, 1), 51)
        options = {"qp": str(quantiser), **REPEATABLE_X264}
        lumas, step = compressed(as_float([each[0].values for each in planes]), "libx264", options)
        planes = [[replace(each[0], values=luma), *each[1:]] for each, luma in zip(planes, lumas, strict=True)]
    return [
        Framed(
            replace(frame.picture, planes=to_samples(convert(each, low, low), low), quantiser_step=step or None), low
        )
        for frame, each in zip(frames, planes, strict=True)
    ]
