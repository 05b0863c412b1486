"""Turn each field of interlaced video into a frame, so that no motion is lost."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

import av
from av.filter import Graph

from vsr_cli.media.decode import TimedFrame


def _graph(first: av.VideoFrame, every_frame: bool) -> Graph:
    graph = Graph()
    source = graph.add(
        "buffer",
        video_size=f"{first.width}x{first.height}",
        pix_fmt=first.format.name,
        time_base="1",
        colorspace=str(first.colorspace),
        range=str(first.color_range),
    )
    bwdif = graph.add("bwdif", mode="send_field", deint="all" if every_frame else "interlaced")
    graph.link_nodes(source, bwdif, graph.add("buffersink")).configure()
    return graph


def deinterlaced(frames: Iterable[TimedFrame], every_frame: bool) -> Iterator[TimedFrame]:
    """Deinterlace the frames flagged as interlaced, or all of them. They must share one size and format."""
    graph: Graph | None = None
    waiting: deque[tuple[int, TimedFrame, bool]] = deque()

    def drain(graph: Graph) -> Iterator[TimedFrame]:
        while True:
            try:
                frame = graph.vpull()
            except (av.BlockingIOError, av.EOFError):
                return
            # Frames go in numbered 0, 1, 2, and the filter counts its output in fields.
            number, field = divmod(frame.pts or 0, 2)
            while len(waiting) > 1 and waiting[0][0] < number:
                waiting.popleft()
            _, source, split = waiting[0]
            duration = source.duration / 2 if split else source.duration
            yield replace(source, frame=frame, time=source.time + field * duration, duration=duration)

    for number, timed in enumerate(frames):
        split = every_frame or timed.frame.interlaced_frame
        if graph is None and not split:
            yield timed
            continue
        graph = graph or _graph(timed.frame, every_frame)
        timed.frame.pts, timed.frame.time_base = number, Fraction(1)
        waiting.append((number, timed, split))
        graph.vpush(timed.frame)
        yield from drain(graph)
    if graph:
        graph.vpush(None)
        yield from drain(graph)
