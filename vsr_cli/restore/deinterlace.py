"""Make a whole frame of each field, with FFmpeg's bwdif."""

from contextlib import suppress
from itertools import count

import av
from av.filter import Graph

from vsr_cli.arrays import AnyArray
from vsr_cli.media.av_frames import build_frame, conformed, filter_graph, read_planes
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import FieldOrder, Frame

Planes = tuple[AnyArray, ...]


class Deinterlacer:
    """Fills in each field's missing rows from the frames on both sides. Consecutive frames share one filter."""

    def __init__(self, upright: Format) -> None:
        self._upright, self._stored = upright.orientation, upright.turned(upright.orientation.inverse)
        self._graph = Graph()
        self._expected: tuple[Frame | None, FieldOrder] | None = None
        self._numbers = count()

    def _push(self, frame: Frame | None) -> list[av.VideoFrame]:
        given, made = None, []
        if frame:
            given = build_frame([self._upright.inverse.upright(plane) for plane in frame.planes], self._stored)
            given.pts = next(self._numbers)
        self._graph.vpush(given)
        with suppress(av.BlockingIOError, av.EOFError):
            while True:
                made.append(self._graph.vpull())
        return made

    def fields(self, before: Frame | None, frame: Frame, after: Frame | None, order: FieldOrder) -> list[Planes]:
        """Return the planes of the frame's earlier field, and of its later one."""
        if self._expected != (frame, order):
            like = build_frame([self._upright.inverse.upright(plane) for plane in frame.planes], self._stored)
            self._graph = filter_graph(like, "bwdif", mode="send_field", parity=order, deint="all")
            for context in filter(None, (before, frame)):
                self._push(context)
        self._expected = after, order
        fields = (read_planes(conformed(made, self._stored), self._stored.layout) for made in self._push(after))
        return [tuple(map(self._upright.upright, planes)) for planes in fields]
