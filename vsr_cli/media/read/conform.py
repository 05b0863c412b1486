"""Keep a video's frames to the format of its first, whatever changes midway."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
from av.video.reformatter import ColorRange

from vsr_cli.arrays import AnyArray
from vsr_cli.media.av_frames import conformed, read_planes
from vsr_cli.media.read.decode import TimedFrame
from vsr_cli.picture.colour import is_convertible
from vsr_cli.picture.format import HDR_TRANSFERS, UNSPECIFIED, Format, Layout, is_hd
from vsr_cli.picture.frame import Frame


def _fitted(frame: av.VideoFrame, wanted: Format) -> tuple[AnyArray, ...]:
    """Resize a frame. A new shape gets black bars, unless pixels are not square and may have changed shape too."""
    zoom = min(wanted.width / frame.width, wanted.height / frame.height)
    width, height = (max(4, int(side * zoom / 4) * 4) for side in (frame.width, frame.height))
    if wanted.pixel_aspect != 1 or (width > 0.9 * wanted.width and height > 0.9 * wanted.height):
        return read_planes(conformed(frame, wanted), wanted.layout)
    grey = replace(wanted, layout=Layout("gray"), colour=replace(wanted.colour, full_range=True))
    canvas = Frame((np.zeros((wanted.height, wanted.width), np.uint8),), grey).stored_as(wanted).planes
    inner = read_planes(conformed(frame, replace(wanted, width=width, height=height)), wanted.layout)
    top, left = (wanted.height - height) // 8 * 4, (wanted.width - width) // 8 * 4
    for plane, part in zip(canvas, inner, strict=True):
        row, column = top * len(part) // height, left * part.shape[1] // width
        plane[row : row + len(part), column : column + part.shape[1]] = part
    return canvas


def _own_coding(frame: av.VideoFrame, first: Format) -> Format:
    """Return the first format with this frame's matrix and range. With no tag, a new size may imply another matrix."""
    matrix = frame.colorspace
    if matrix == UNSPECIFIED and is_hd(frame.width, frame.height) != is_hd(first.width, first.height):
        matrix = Format(frame.width, frame.height, first.layout).matrix
    if not is_convertible(matrix) or not is_convertible(first.matrix) or {matrix, first.matrix} == {5, 6}:
        matrix = first.matrix
    full_range = frame.color_range == ColorRange.JPEG if frame.color_range else first.colour.full_range
    if (matrix, full_range) == (first.matrix, first.colour.full_range):
        return first
    return replace(first, colour=replace(first.colour, matrix=matrix, full_range=full_range))


def conformed_planes(frame: av.VideoFrame, first: Format, converts_colour: bool) -> tuple[AnyArray, ...]:
    """Return a frame's planes in the first frame's size, layout, matrix and range."""
    own = _own_coding(frame, first) if converts_colour and first.layout.model == "yuv" else first
    is_resized = (frame.width, frame.height) != (first.width, first.height)
    planes = _fitted(frame, own) if is_resized else read_planes(conformed(frame, own), own.layout)
    return planes if own is first else Frame(planes, own).stored_as(first).planes


def changes(timed: TimedFrame, first: Format, first_aspect: Fraction | None) -> Iterator[str]:
    """Describe what has changed since the first frame that a viewer could notice."""
    frame, apart = timed.frame, "enlarge that part by itself, with --start and --end"
    if (frame.width, frame.height) != (first.width, first.height):
        yield f"changes size to {frame.width}x{frame.height}: fitted to the first, {first.size}"
    if first_aspect and timed.pixel_aspect and (first.pixel_aspect != 1 or frame.height == first.height):
        shape, first_shape = timed.pixel_aspect * frame.width / frame.height, first_aspect * first.width / first.height
        if abs(shape / first_shape - 1) > 0.05:
            named = shape.limit_denominator(10)
            yield f"changes its aspect ratio to {named.numerator}:{named.denominator}, and the first is kept: {apart}"
    if frame.color_trc != UNSPECIFIED and (frame.color_trc in HDR_TRANSFERS) != (
        first.colour.transfer in HDR_TRANSFERS
    ):
        yield f"changes between HDR and SDR, and is marked as it began: {apart}"
