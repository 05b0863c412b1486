"""Average each enlarged frame's finest detail with its neighbours'.

The scene lies differently on each frame's pixels, so the network errs differently in each.
"""

from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import replace

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.methods.method import Solved
from vsr_cli.motion.flow import SPARSE, estimate_flow, resize_flow
from vsr_cli.operators.filters import smooth
from vsr_cli.operators.warp import Warp
from vsr_cli.parallel import parallel_stream
from vsr_cli.streams import around

_COARSE, _JUDGED = 0.5, 0.75  # Gaussian widths in input pixels: of what the input itself shows, and of a mismatch
_TOLERATED = np.float32(20)  # squared levels
_SEARCH = replace(SPARSE, pixels=10**8)


def _halved(frame: Array) -> Array:
    return as_float(cv2.resize(frame, [-(-side // 2) for side in frame.shape[::-1]], interpolation=cv2.INTER_AREA))


def _shared(own: Array, others: Sequence[Array], scale: int) -> Array:
    """Well aligned frames differ only in fine detail, so a coarse difference measures how little to trust one."""
    small, change, weights = _halved(own), np.zeros_like(own), np.ones_like(own)
    for other in others:
        warp = Warp(resize_flow(estimate_flow(small, _halved(other), _SEARCH), plane_shape(own)))
        difference = (warp.forward(other) - own) * warp.inside
        coarse = smooth(difference, _COARSE * scale)
        trust = np.square(_TOLERATED / (_TOLERATED + smooth(coarse * coarse, _JUDGED * scale))) * warp.inside
        change += trust * (difference - coarse)
        weights += trust
    change /= weights
    return as_float(own + (change - change.mean()))


def share_detail(solved: Iterable[Solved], wanted: Container[int], reach: int, scale: int) -> Iterator[Solved]:
    """Change the wanted frames, each by the frames within `reach` as they were before."""

    def shared(numbered: tuple[int, list[Solved | None]]) -> Solved:
        t, near = numbered
        own = near.pop(reach)
        assert own
        others = [each.frame for each in near if each and each.frame is not None]
        if t not in wanted or own.frame is None or not others:
            return own
        return Solved(_shared(own.frame, others, scale), own.flow)

    return parallel_stream(shared, enumerate(around(solved, reach)))
