"""Interlacing and deinterlacing. `first_row` is 0 if the top field comes first, and 1 if the bottom one does."""

from contextlib import suppress

import av
import numpy as np
from av.filter import Graph

from vsr_cli.arrays import Array
from vsr_cli.damage.planar import TIME_BASE, number_frames


def take_fields(clip: Array, first_row: int) -> Array:
    """Keep one field of each frame. If the frames are odd in number, the last gives both of its fields."""
    if len(clip) % 2:
        clip = np.concatenate([clip, clip[-1:]])
    fields = np.empty_like(clip[:, :, ::2])
    fields[::2] = clip[::2, :, first_row::2]
    fields[1::2] = clip[1::2, :, 1 - first_row :: 2]
    return fields


def weave_fields(fields: Array, first_row: int) -> Array:
    """Weave each pair of fields into a frame."""
    count, planes, rows, columns = fields.shape
    clip = np.empty((count // 2, planes, 2 * rows, columns), np.float32)
    clip[:, :, first_row::2] = fields[::2]
    clip[:, :, 1 - first_row :: 2] = fields[1::2]
    return clip


def fill_fields(frames: list[av.VideoFrame], first_row: int) -> list[av.VideoFrame]:
    """Make a whole frame of each field, with FFmpeg's bwdif."""
    graph = Graph()
    graph.threads = 1
    first = frames[0]
    source = graph.add_buffer(width=first.width, height=first.height, format=first.format, time_base=TIME_BASE)
    bwdif = graph.add("bwdif", mode="send_field", parity="bff" if first_row else "tff", deint="all")
    graph.link_nodes(source, bwdif, graph.add("buffersink")).configure()
    filled = []
    for frame in [*number_frames(frames), None]:
        graph.vpush(frame)
        with suppress(av.BlockingIOError, av.EOFError):
            while True:
                filled.append(graph.vpull())
    return filled
