"""Dense optical flow. A flow is shaped (2, rows, columns), x first: frame(p) matches next_frame(p + flow(p))."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, Shape, as_bytes, as_float, get_plane_shape
from vsr_cli.motion.periods import correct_period_slips
from vsr_cli.parallel import parallel_map

_SMALLEST_SIDE = 32  # DIS refuses, or crashes on, frames with too few patches
_PATCH_SIDE = 8


@dataclass(frozen=True)
class Search:
    """The settings of a search for optical flow.

    Frames are halved until they have at most `pixels`. Patches of 8 pixels lie `stride` apart, and take `steps`.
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


def _prepare_frame(frame: Array) -> AnyArray:
    """Return a frame as DIS needs it: in 8 bits, and padded if it is too small."""
    extra_rows = max(0, _SMALLEST_SIDE - frame.shape[0])
    extra_columns = max(0, _SMALLEST_SIDE - frame.shape[1])
    padded = cv2.copyMakeBorder(frame, 0, extra_rows, 0, extra_columns, cv2.BORDER_REPLICATE)
    return as_bytes(padded)


def _create_estimator(search: Search, pixels: int, shorter_side: int) -> cv2.DISOpticalFlow:
    """Create a DIS estimator for frames of this many pixels, and with this shorter side once they are padded."""
    wanted_halvings = max(math.ceil(math.log(pixels / search.pixels, 4)), 0)
    possible_halvings = int(math.log2(shorter_side / _SMALLEST_SIDE))
    smoothing_rounds = search.smoothing_rounds if pixels <= search.smoothed_pixels else 0
    estimator = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    estimator.setFinestScale(min(wanted_halvings, possible_halvings))
    estimator.setPatchSize(_PATCH_SIDE)
    estimator.setPatchStride(search.stride)
    estimator.setGradientDescentIterations(search.steps)
    estimator.setVariationalRefinementIterations(smoothing_rounds)
    return estimator


def estimate_flow(frame: Array, next_frame: Array, search: Search = DENSE) -> Array:
    """Estimate the optical flow from a frame to the next, by OpenCV's dense inverse search (DIS)."""
    first = _prepare_frame(frame)
    second = _prepare_frame(next_frame)
    estimator = _create_estimator(search, pixels=frame.size, shorter_side=min(first.shape))
    interleaved = estimator.calc(first, second, np.empty(0, np.float32))
    flow = as_float(cv2.split(interleaved[: frame.shape[0], : frame.shape[1]]))
    return flow if np.isfinite(flow).all() else np.nan_to_num(flow)


def estimate_consecutive_flows(frames: Array, search: Search = DENSE, known: Sequence[Array | None] = ()) -> Array:
    """Estimate the flow from each frame to the next. Those in `known` are not searched for."""
    flows = np.empty((len(frames) - 1, 2, *get_plane_shape(frames)), np.float32)

    def fill_flow(index: int) -> None:
        """Write the flow from one frame to the next."""
        if index < len(known) and known[index] is not None:
            flows[index] = known[index]
        else:
            flows[index] = estimate_flow(frames[index], frames[index + 1], search)
            correct_period_slips(frames[index], frames[index + 1], flows[index])

    parallel_map(fill_flow, range(len(flows)))
    return flows


def resize_flow(flow: Array, shape: Shape) -> Array:
    """Return the same motion on a grid of another size, in that grid's pixels."""
    rows, columns = get_plane_shape(flow)
    new_rows, new_columns = shape
    interpolation = cv2.INTER_AREA if new_columns < columns else cv2.INTER_LINEAR
    gains = (new_columns / columns, new_rows / rows)
    resized = np.empty((2, *shape), np.float32)
    for axis, gain in enumerate(gains):
        cv2.resize(flow[axis] * np.float32(gain), (new_columns, new_rows), resized[axis], interpolation=interpolation)
    return resized
