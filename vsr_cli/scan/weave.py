"""Make a whole frame from stored fields: by weaving two, or by filling in one with FFmpeg's bwdif."""

from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import av
from av.filter import Graph

from vsr_cli.arrays import AnyArray
from vsr_cli.media.av_frames import build_frame, conform_frame, filter_graph, read_planes
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Frame, Weave

Planes = tuple[AnyArray, ...]
Neighbours = tuple[Frame | None, Frame, Frame | None]
"""A decoded frame, between the one before it and the one after."""


class _Deinterlaced(NamedTuple):
    """The filter's last work: a frame, the next one that it was shown, and the two whole frames that came of it."""

    frame: Frame
    after: Frame | None
    order: str
    fields: list[Planes]


def _turn_as_stored(frame: Frame) -> list[AnyArray]:
    """Return a frame's planes turned back to the way that they were stored, in which fields are rows."""
    return [frame.format.orientation.inverse.turn_upright(plane) for plane in frame.planes]


class Weaver:
    """Makes whole frames from decoded ones. Consecutive frames share one deinterlacing filter."""

    def __init__(self, upright: Format) -> None:
        self._orientation = upright.orientation
        self._stored_format = upright.turn(upright.orientation.inverse)
        self._graph = Graph()
        self._timestamps = count()
        self._last: _Deinterlaced | None = None

    def make(self, neighbours: Neighbours, weave: Weave) -> Frame:
        """Make the whole frame that a weave describes, from the middle of three decoded frames."""
        before, frame, _ = neighbours
        if weave == "frame":
            return frame
        order, _, fields = weave.partition(" ")
        if fields == "across":
            return replace(frame, planes=self._weave_across(before or frame, frame, order))
        first, second = self._deinterlace(neighbours, order)
        is_second = fields == "second"
        real_rows = self._find_real_rows(frame, is_bottom=(order == "bff") != is_second)
        return replace(frame, planes=second if is_second else first, real_rows=real_rows)

    def _turn_upright(self, planes: list[AnyArray] | Planes) -> Planes:
        """Turn stored planes upright."""
        return tuple(map(self._orientation.turn_upright, planes))

    def _weave_across(self, before: Frame, frame: Frame, order: str) -> Planes:
        """Weave a frame's first field with the second field of the frame before."""
        planes = [plane.copy() for plane in _turn_as_stored(frame)]
        second_field = slice(1 if order == "tff" else 0, None, 2)
        for plane, earlier in zip(planes, _turn_as_stored(before), strict=True):
            plane[second_field] = earlier[second_field]
        return self._turn_upright(planes)

    def _find_real_rows(self, frame: Frame, is_bottom: bool) -> int | None:
        """Return the first upright row of a stored field, or None if its rows have become columns."""
        if self._orientation.transpose:
            return None
        swaps_parity = self._orientation.flip_down and frame.format.height % 2 == 0
        return 1 if is_bottom != swaps_parity else 0

    def _push(self, frame: Frame | None) -> list[av.VideoFrame]:
        """Give the filter a frame, or None for the end, and return what comes out."""
        stored = None
        if frame:
            stored = build_frame(_turn_as_stored(frame), self._stored_format)
            stored.pts = next(self._timestamps)
        self._graph.vpush(stored)
        results = []
        with suppress(av.BlockingIOError, av.EOFError):
            while True:
                results.append(self._graph.vpull())
        return results

    def _deinterlace(self, neighbours: Neighbours, order: str) -> list[Planes]:
        """Return a whole frame for each of the middle frame's two fields."""
        before, frame, after = neighbours
        last = self._last
        if last and last.frame is frame and last.order == order:
            return last.fields
        if not (last and last.after is frame and last.order == order):  # the filter has not just seen this frame
            example = build_frame(_turn_as_stored(frame), self._stored_format)
            self._graph = filter_graph(example, "bwdif", mode="send_field", parity=order, deint="all")
            if before:
                self._push(before)
            self._push(frame)
        fields = []
        for result in self._push(after):
            planes = read_planes(conform_frame(result, self._stored_format), self._stored_format.layout)
            fields.append(self._turn_upright(planes))
        self._last = _Deinterlaced(frame, after, order, fields)
        return fields
