"""Dense optical flow. A flow is shaped (2, rows, columns), x first: frame(p) matches next_frame(p + flow(p))."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_bytes, as_float, plane_shape
from vsr_cli.parallel import parallel_map

SEARCH_PIXELS = 150_000
_SMALLEST_SIDE = 32  # DIS refuses, or crashes on, frames with too few patches


def _prepared(frame: Array) -> AnyArray:
    extra_rows, extra_columns = (max(0, _SMALLEST_SIDE - side) for side in frame.shape)
    padded = cv2.copyMakeBorder(frame, 0, extra_rows, 0, extra_columns, cv2.BORDER_REPLICATE)
    return as_bytes(padded)


def estimate_flow(frame: Array, next_frame: Array, search_pixels: int = SEARCH_PIXELS) -> Array:
    """Return OpenCV's DIS flow, searched on frames halved until they have at most `search_pixels`."""
    first, second = _prepared(frame), _prepared(next_frame)
    halvings = max(math.ceil(math.log(frame.size / search_pixels, 4)), 0)
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    search.setFinestScale(min(halvings, int(math.log2(min(first.shape) / _SMALLEST_SIDE))))
    search.setPatchSize(8)
    search.setPatchStride(3)
    flow = search.calc(first, second, np.empty(0, np.float32))
    planes = as_float(cv2.split(flow[: frame.shape[0], : frame.shape[1]]))
    return planes if np.isfinite(planes).all() else np.nan_to_num(planes)


def consecutive_flows(frames: Array, search_pixels: int = SEARCH_PIXELS, known: Sequence[Array | None] = ()) -> Array:
    """Return the flow from each frame to the next. Those in `known` are not searched for."""
    flows = np.empty((len(frames) - 1, 2, *plane_shape(frames)), np.float32)

    def fill(index: int) -> None:
        given = known[index] if index < len(known) else None
        flows[index] = estimate_flow(frames[index], frames[index + 1], search_pixels) if given is None else given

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
