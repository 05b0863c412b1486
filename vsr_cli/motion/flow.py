"""Dense optical flow. A flow is shaped (2, rows, columns), x first: frame(p) matches next_frame(p + flow(p))."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_bytes, as_float, plane_shape
from vsr_cli.motion.periods import settle_periods
from vsr_cli.parallel import parallel_map

_SMALLEST_SIDE = 32  # DIS refuses, or crashes on, frames with too few patches


@dataclass(frozen=True)
class Search:
    """Frames are halved until they have at most `pixels`. Patches of 8 pixels lie `stride` apart, and take `steps`.

    The motion of a frame with more than `smoothed_pixels` is not smoothed.
    """

    pixels: int = 150_000
    stride: int = 3
    steps: int = 25
    smoothing_rounds: int = 5
    smoothed_pixels: float = math.inf


DENSE = Search()
SPARSE = Search(stride=7, steps=8, smoothing_rounds=1)
"""A fifth of the cost. It suits a method that refines the motion itself, and can then search larger frames."""


def _prepared(frame: Array) -> AnyArray:
    extra_rows, extra_columns = (max(0, _SMALLEST_SIDE - side) for side in frame.shape)
    padded = cv2.copyMakeBorder(frame, 0, extra_rows, 0, extra_columns, cv2.BORDER_REPLICATE)
    return as_bytes(padded)


def estimate_flow(frame: Array, next_frame: Array, search: Search = DENSE) -> Array:
    """Return OpenCV's DIS flow."""
    first, second = _prepared(frame), _prepared(next_frame)
    halvings = max(math.ceil(math.log(frame.size / search.pixels, 4)), 0)
    finder = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    finder.setFinestScale(min(halvings, int(math.log2(min(first.shape) / _SMALLEST_SIDE))))
    finder.setPatchSize(8)
    finder.setPatchStride(search.stride)
    finder.setGradientDescentIterations(search.steps)
    finder.setVariationalRefinementIterations(search.smoothing_rounds * (frame.size <= search.smoothed_pixels))
    flow = finder.calc(first, second, np.empty(0, np.float32))
    planes = as_float(cv2.split(flow[: frame.shape[0], : frame.shape[1]]))
    return planes if np.isfinite(planes).all() else np.nan_to_num(planes)


def consecutive_flows(frames: Array, search: Search = DENSE, known: Sequence[Array | None] = ()) -> Array:
    """Return the flow from each frame to the next. Those in `known` are not searched for."""
    flows = np.empty((len(frames) - 1, 2, *plane_shape(frames)), np.float32)

    def fill(index: int) -> None:
        if index < len(known) and known[index] is not None:
            flows[index] = known[index]
        else:
            flows[index] = estimate_flow(frames[index], frames[index + 1], search)
            settle_periods(frames[index], frames[index + 1], flows[index])

    parallel_map(fill, range(len(flows)))
    return flows


def resize_flow(flow: Array, shape: Shape) -> Array:
    """Return the same motion on a grid of another size, in that grid's pixels."""
    rows, columns = plane_shape(flow)
    interpolation = cv2.INTER_AREA if shape[1] < columns else cv2.INTER_LINEAR
    resized = np.empty((2, *shape), np.float32)
    for axis, gain in enumerate((shape[1] / columns, shape[0] / rows)):
        cv2.resize(flow[axis] * np.float32(gain), shape[::-1], resized[axis], interpolation=interpolation)
    return resized
