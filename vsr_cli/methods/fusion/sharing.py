"""Average each enlarged frame's finest detail with that of its neighbours.

The scene lies differently on each frame's pixels, so the network makes different errors in each.
"""

from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import replace

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float, get_plane_shape
from vsr_cli.methods.method import Solved
from vsr_cli.motion.flow import SPARSE, estimate_flow, resize_flow
from vsr_cli.operators.filters import smooth
from vsr_cli.operators.warp import Warp
from vsr_cli.parallel import parallel_stream
from vsr_cli.streams import slide_window

_COARSE_SIGMA = 0.5  # input pixels; this blur leaves what the input itself shows
_MISMATCH_SIGMA = 0.75  # input pixels; a mismatch is averaged over this width
_TOLERANCE = np.float32(20)  # squared levels
_SEARCH = replace(SPARSE, pixels=10**8)


def _halve(frame: Array) -> Array:
    """Reduce a frame to half its width and height, rounded up."""
    rows, columns = frame.shape
    size = (columns + 1) // 2, (rows + 1) // 2
    return as_float(cv2.resize(frame, size, interpolation=cv2.INTER_AREA))


def _average_detail(frame: Array, neighbours: Sequence[Array], scale: int) -> Array:
    """Align the neighbours with a frame, and average its fine detail with theirs.

    Well aligned frames differ only in fine detail, so a neighbour is trusted less where its coarse detail differs.
    """
    small = _halve(frame)
    change = np.zeros_like(frame)
    weights = np.ones_like(frame)
    for neighbour in neighbours:
        warp = Warp(resize_flow(estimate_flow(small, _halve(neighbour), _SEARCH), get_plane_shape(frame)))
        difference = (warp.forward(neighbour) - frame) * warp.inside
        coarse = smooth(difference, _COARSE_SIGMA * scale)
        # One expression, so that each of these large arrays is freed as soon as it is used.
        trust = np.square(_TOLERANCE / (_TOLERANCE + smooth(coarse * coarse, _MISMATCH_SIGMA * scale))) * warp.inside
        change += trust * (difference - coarse)
        weights += trust
    change /= weights
    return as_float(frame + (change - change.mean()))


def share_detail(solved: Iterable[Solved], wanted: Container[int], reach: int, scale: int) -> Iterator[Solved]:
    """Average the fine detail of each wanted frame with that of the `reach` frames on each side.

    The neighbours are always taken as they were before any averaging. Other frames pass unchanged.
    """

    def average_middle(numbered: tuple[int, list[Solved | None]]) -> Solved:
        """Return the middle frame of a group, averaged with the others if it is wanted."""
        index, group = numbered
        middle = group.pop(reach)
        assert middle
        neighbours = [other.frame for other in group if other and other.frame is not None]
        if index not in wanted or middle.frame is None or not neighbours:
            return middle
        return Solved(_average_detail(middle.frame, neighbours, scale), middle.flow)

    return parallel_stream(average_middle, enumerate(slide_window(solved, reach)))
