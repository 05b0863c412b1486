"""Make a whole frame from stored fields: by weaving two, or by filling in one with FFmpeg's bwdif."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count

import av
from av.filter import Graph

from vsr_cli.arrays import AnyArray
from vsr_cli.media.av_frames import build_frame, conformed, filter_graph, read_planes
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Frame, Weave
from vsr_cli.streams import around

Planes = tuple[AnyArray, ...]
Neighbours = tuple[Frame | None, Frame, Frame | None]
"""A stored frame, between the one before it and the one after."""


def with_neighbours(frames: Iterable[Frame]) -> Iterator[Neighbours]:
    for before, frame, after in around(frames, 1):
        assert frame
        yield before, frame, after


def _stored(frame: Frame) -> list[AnyArray]:
    return [frame.format.orientation.inverse.upright(plane) for plane in frame.planes]


class Weaver:
    """Carries out each `Weave`. Consecutive frames share one filter."""

    def __init__(self, upright: Format) -> None:
        self._turn, self._format = upright.orientation, upright.turned(upright.orientation.inverse)
        self._graph, self._numbers = Graph(), count()
        self._done: tuple[Frame, Frame | None, str, list[Planes]] | None = None

    def _push(self, frame: Frame | None) -> list[av.VideoFrame]:
        given, made = None, []
        if frame:
            given = build_frame(_stored(frame), self._format)
            given.pts = next(self._numbers)
        self._graph.vpush(given)
        with suppress(av.BlockingIOError, av.EOFError):
            while True:
                made.append(self._graph.vpull())
        return made

    def _fields(self, neighbours: Neighbours, order: str) -> list[Planes]:
        before, frame, after = neighbours
        if self._done and (self._done[0], self._done[2]) == (frame, order):
            return self._done[3]
        if not self._done or self._done[1:3] != (frame, order):
            like = build_frame(_stored(frame), self._format)
            self._graph = filter_graph(like, "bwdif", mode="send_field", parity=order, deint="all")
            for context in filter(None, (before, frame)):
                self._push(context)
        fields = (read_planes(conformed(made, self._format), self._format.layout) for made in self._push(after))
        self._done = frame, after, order, [tuple(map(self._turn.upright, planes)) for planes in fields]
        return self._done[3]

    def make(self, neighbours: Neighbours, weave: Weave) -> Frame:
        before, frame, _ = neighbours
        if weave == "frame":
            return frame
        order, _, which = weave.partition(" ")
        if which == "across":
            planes, later = [plane.copy() for plane in _stored(frame)], int(order == "tff")
            for plane, earlier in zip(planes, _stored(before or frame), strict=True):
                plane[later::2] = earlier[later::2]
            return replace(frame, planes=tuple(map(self._turn.upright, planes)), weave=weave)
        parity = (order == "bff") ^ (which == "second") ^ (self._turn.flip_down and frame.format.height % 2 == 0)
        rows = None if self._turn.transpose else int(parity)
        return replace(frame, planes=self._fields(neighbours, order)[which == "second"], weave=weave, real_rows=rows)
