"""Solve what stands still through a window only once, as in a screen recording or under a drawn character."""

from collections.abc import Callable, Iterator

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, plane_shape
from vsr_cli.methods.method import Solved, Window
from vsr_cli.operators.separable import enlarge
from vsr_cli.upscaling.tiles import Strip, Tile, blend_weights

_BLOCK = 8
_LEAST_CHANGE, _NOISE_SHARE = 0.25, 0.5  # a block's mean change; real noise would change it by 1.1 of its deviation
_PIXELS_TO_BEGIN = 10_000  # each part costs as much as so many pixels, whatever its size
_OPENING, _SETTLED = 3, 1  # what stands still is the middle of three frames: a lone frame comes out 0.3 dB worse
_MOST_WORK = 0.75  # of solving whole frames


def _boxes(is_changed: AnyArray) -> AnyArray:
    """Return left, top, width and height of rectangles that cover the changes and a block around, and do not touch."""
    covered = cv2.dilate(is_changed.astype(np.uint8), np.ones((3, 3), np.uint8))
    while True:
        boxes, before = cv2.connectedComponentsWithStats(covered)[2][1:, :4], np.count_nonzero(covered)
        for left, top, width, height in boxes:
            covered[top : top + height, left : left + width] = 1
        if np.count_nonzero(covered) == before:
            return np.asarray(boxes)


def changing_parts(frames: Array, reference: int, noise: float) -> list[Tile] | None:
    """Return the parts in which any frame differs from the `reference`, or None if that would save too little."""
    rows, columns = plane_shape(frames)
    is_changed = np.zeros((-(-rows // _BLOCK), -(-columns // _BLOCK)), np.bool_)
    for frame in frames[::-1]:
        change = cv2.resize(cv2.absdiff(frame, frames[reference]), is_changed.shape[::-1], interpolation=cv2.INTER_AREA)
        is_changed |= change > max(_LEAST_CHANGE, _NOISE_SHARE * noise)
        if is_changed.mean() > _MOST_WORK:
            return None

    def strip(first: int, count: int, blocks: int, side: int) -> Strip:
        return Strip(int(first * side // blocks), int((first + count) * side // blocks), side)

    parts = [
        (strip(top, height, len(is_changed), rows), strip(left, width, is_changed.shape[1], columns))
        for left, top, width, height in _boxes(is_changed)
    ]
    work = sum(frames[0, down.extent(), across.extent()].size + _PIXELS_TO_BEGIN for down, across in parts)
    return parts if work / (rows * columns) + _OPENING / len(frames) < _MOST_WORK else None


def with_change(solved: Array, change: Array, scale: int) -> Array:
    """Keep whatever little has changed since the frame that was solved."""
    return solved + enlarge(change, scale)


def solve_changes(window: Window, solve: Callable[[Window], Iterator[Solved]], parts: list[Tile]) -> Iterator[Solved]:
    """Fade the solved `parts` into one early frame's result."""
    scale, first = window.camera.scale, min(window.lead, len(window.frames) - _OPENING)
    opening, context = slice(first, first + _OPENING), frozenset(range(_OPENING)) - {_SETTLED}
    links = window.flows[opening][: _OPENING - 1]
    _, (still, _), _ = solve(Window(window.frames[opening], links, window.camera, context, window.facts[opening]))
    assert still is not None
    solved = [list(solve(window.part(down.extent(), across.extent()))) for down, across in parts]
    for t, low in enumerate(window.frames):
        frame = None if t in window.context else with_change(still, low - window.frames[first + _SETTLED], scale)
        flow = window.flows[t].copy() if t < len(window.flows) else None
        for (down, across), own in zip(parts, (each[t] for each in solved), strict=True):
            if flow is not None:
                flow[:, down.extent(), across.extent()] = own.flow
            if frame is not None and own.frame is not None:
                area = frame[down.extent(scale), across.extent(scale)]
                area += blend_weights(down, across, scale) * (own.frame - area)
        yield Solved(frame, flow)
