"""Save work on mostly static video: solve what stands still once, and only the changing parts in every frame.

Screen recordings are such video, and so are cartoons with a fixed background.
"""

import math
from collections.abc import Callable, Iterator

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, get_plane_shape
from vsr_cli.methods.method import Solved, Window
from vsr_cli.operators.separable import enlarge
from vsr_cli.upscaling.tiles import Strip, Tile, compute_blend_weights, locate_tile

_BLOCK_SIDE = 8  # input pixels

# A block has changed if its mean absolute difference is above both of these.
_MIN_CHANGE = 0.25  # levels
_MIN_CHANGE_IN_NOISE = 0.5  # standard deviations of the noise; real noise would change a block by 1.1

# The static picture is solved as the middle one of three frames, because a single frame comes out 0.3 dB worse.
_STATIC_WINDOW_LENGTH = 3
_STATIC_FRAME = 1

_PART_OVERHEAD_PIXELS = 10_000  # starting on a part costs as much as solving this many pixels
_MAX_WORK_SHARE = 0.75  # of the work of solving whole frames


def find_changing_parts(frames: Array, reference: int, noise: float) -> list[Tile] | None:
    """Find the rectangles in which any frame differs from the frame at index `reference`.

    Return None if solving only those would save too little work.
    """
    is_changed = _find_changed_blocks(frames, reference, noise)
    if is_changed is None:
        return None

    rows, columns = get_plane_shape(frames)
    block_rows, block_columns = is_changed.shape
    parts: list[Tile] = []
    work_pixels = 0
    for left, top, width, height in _cover_with_boxes(is_changed):
        down = _convert_blocks_to_strip(top, height, block_rows, rows)
        across = _convert_blocks_to_strip(left, width, block_columns, columns)
        parts.append((down, across))
        work_pixels += frames[0, down.extent(), across.extent()].size + _PART_OVERHEAD_PIXELS

    work_share = work_pixels / (rows * columns) + _STATIC_WINDOW_LENGTH / len(frames)
    return parts if work_share < _MAX_WORK_SHARE else None


def _find_changed_blocks(frames: Array, reference: int, noise: float) -> AnyArray | None:
    """Return a mask of the blocks in which any frame differs from the reference, or None if too many do."""
    rows, columns = get_plane_shape(frames)
    block_rows = math.ceil(rows / _BLOCK_SIDE)
    block_columns = math.ceil(columns / _BLOCK_SIDE)
    threshold = max(_MIN_CHANGE, _MIN_CHANGE_IN_NOISE * noise)

    is_changed = np.zeros((block_rows, block_columns), np.bool_)
    for frame in frames[::-1]:  # the last frame usually differs most, which ends the search soonest
        difference = cv2.absdiff(frame, frames[reference])
        difference = cv2.resize(difference, (block_columns, block_rows), interpolation=cv2.INTER_AREA)
        is_changed |= difference > threshold
        if is_changed.mean() > _MAX_WORK_SHARE:
            return None
    return is_changed


def _cover_with_boxes(is_changed: AnyArray) -> AnyArray:
    """Cover the changed blocks, and one block around them, with rectangles that do not touch.

    Each row of the result is a rectangle's left, top, width and height, in blocks.
    """
    covered = cv2.dilate(is_changed.astype(np.uint8), np.ones((3, 3), np.uint8))
    # Filling a bounding box can make it touch another, so repeat until nothing grows.
    while True:
        count_before = np.count_nonzero(covered)
        _, _, statistics, _ = cv2.connectedComponentsWithStats(covered)
        boxes = statistics[1:, :4]  # component 0 is the background
        for left, top, width, height in boxes:
            covered[top : top + height, left : left + width] = 1
        if np.count_nonzero(covered) == count_before:
            return np.asarray(boxes)


def _convert_blocks_to_strip(first: int, count: int, blocks_in_side: int, side: int) -> Strip:
    """Convert a run of `count` blocks, from block `first`, to a strip on a side of `side` pixels."""
    start = first * side // blocks_in_side
    stop = (first + count) * side // blocks_in_side
    return Strip(int(start), int(stop), side)


def with_change(solved: Array, change: Array, scale: int) -> Array:
    """Add the Lanczos enlargement of a small change in the input to a solved frame.

    This lets one solved frame stand for another that is nearly the same, without losing their difference.
    """
    return solved + enlarge(change, scale)


def solve_changes(window: Window, solve: Callable[[Window], Iterator[Solved]], parts: list[Tile]) -> Iterator[Solved]:
    """Solve one early frame whole and only the changing `parts` of the others, and yield the frames built from both."""
    scale = window.camera.scale
    static_input, static_result = _solve_static_frame(window, solve)
    part_results = [list(solve(window.crop(*locate_tile(part)))) for part in parts]

    def build_frame(t: int) -> Solved:
        """Build frame `t` and its flow, by fading each solved part into the static picture."""
        frame = None
        if t not in window.context:
            frame = with_change(static_result, window.frames[t] - static_input, scale)
        flow = window.flows[t].copy() if t < len(window.flows) else None

        for part, results in zip(parts, part_results, strict=True):
            part_frame, part_flow = results[t]
            if flow is not None:
                rows, columns = locate_tile(part)
                flow[:, rows, columns] = part_flow
            if frame is not None and part_frame is not None:
                area = frame[locate_tile(part, scale)]
                area += compute_blend_weights(part, scale) * (part_frame - area)
        return Solved(frame, flow)

    for t in range(len(window.frames)):
        yield build_frame(t)


def _solve_static_frame(window: Window, solve: Callable[[Window], Iterator[Solved]]) -> tuple[Array, Array]:
    """Solve one whole frame near the window's `lead`, to stand for all that is static. Return its input and result."""
    start = min(window.lead, len(window.frames) - _STATIC_WINDOW_LENGTH)
    stop = start + _STATIC_WINDOW_LENGTH
    short_window = Window(
        frames=window.frames[start:stop],
        flows=window.flows[start : stop - 1],
        camera=window.camera,
        context=frozenset(range(_STATIC_WINDOW_LENGTH)) - {_STATIC_FRAME},
        facts=window.facts[start:stop],
    )
    results = list(solve(short_window))
    solved = results[_STATIC_FRAME].frame
    assert solved is not None
    return short_window.frames[_STATIC_FRAME], solved
