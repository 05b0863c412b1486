"""Convert a video's frames to the format of its first, whatever changes midway."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
from av.video.reformatter import ColorRange

from vsr_cli.arrays import AnyArray
from vsr_cli.media.av_frames import conform_frame, read_planes
from vsr_cli.media.read.decode import TimedFrame
from vsr_cli.picture.colour import is_convertible
from vsr_cli.picture.format import HDR_TRANSFERS, MATRIX_BT470BG, MATRIX_BT601, UNSPECIFIED, Format, Layout, is_hd
from vsr_cli.picture.frame import Frame

_ALIGNMENT = 4  # pixels; keeps the edges of bars on whole chroma samples
_STRETCHED_SHARE = 0.9  # a picture that would fill more of each side is stretched, and gets no bars
_NOTICEABLE_ASPECT_CHANGE = 0.05
_LARGEST_ASPECT_DENOMINATOR = 10  # as a message names a ratio


def _make_black_planes(target: Format) -> tuple[AnyArray, ...]:
    """Return the planes of a black picture."""
    grey = replace(target, layout=Layout("gray"), colour=replace(target.colour, full_range=True))
    zeros = np.zeros((target.height, target.width), np.uint8)
    return Frame((zeros,), grey).convert_to(target).planes


def _align(length: float) -> int:
    """Round a length down to a multiple of the alignment."""
    return int(length / _ALIGNMENT) * _ALIGNMENT


def _resize_to_fit(frame: av.VideoFrame, target: Format) -> tuple[AnyArray, ...]:
    """Return a frame's planes resized to the target, with black bars if its shape is different.

    Pixels that are not square may have changed their shape too, so such a frame gets no bars.
    """
    zoom = min(target.width / frame.width, target.height / frame.height)
    width = max(_align(frame.width * zoom), _ALIGNMENT)
    height = max(_align(frame.height * zoom), _ALIGNMENT)
    nearly_fills = width > _STRETCHED_SHARE * target.width and height > _STRETCHED_SHARE * target.height
    if target.pixel_aspect != 1 or nearly_fills:
        return read_planes(conform_frame(frame, target), target.layout)

    canvas = _make_black_planes(target)
    picture = read_planes(conform_frame(frame, replace(target, width=width, height=height)), target.layout)
    top = (target.height - height) // (2 * _ALIGNMENT) * _ALIGNMENT
    left = (target.width - width) // (2 * _ALIGNMENT) * _ALIGNMENT
    for canvas_plane, plane in zip(canvas, picture, strict=True):
        rows, columns = plane.shape
        first_row = top * rows // height
        first_column = left * columns // width
        canvas_plane[first_row : first_row + rows, first_column : first_column + columns] = plane
    return canvas


def _choose_matrix(frame: av.VideoFrame, first: Format) -> int:
    """Return the matrix to convert a frame from, or the first frame's if no conversion is needed or possible.

    With no tag, a new size may imply another matrix.
    """
    matrix = frame.colorspace
    if matrix == UNSPECIFIED and is_hd(frame.width, frame.height) != is_hd(first.width, first.height):
        matrix = Format(frame.width, frame.height, first.layout).matrix
    has_same_weights = {matrix, first.matrix} == {MATRIX_BT470BG, MATRIX_BT601}
    if has_same_weights or not is_convertible(matrix) or not is_convertible(first.matrix):
        return first.matrix
    return matrix


def _apply_frame_colour(frame: av.VideoFrame, first: Format) -> Format:
    """Return the first frame's format with this frame's matrix and range: `first` itself if they are the same."""
    matrix = _choose_matrix(frame, first)
    full_range = first.colour.full_range
    if frame.color_range:
        full_range = frame.color_range == ColorRange.JPEG
    if matrix == first.matrix and full_range == first.colour.full_range:
        return first
    return replace(first, colour=replace(first.colour, matrix=matrix, full_range=full_range))


def conform_planes(frame: av.VideoFrame, first: Format) -> tuple[AnyArray, ...]:
    """Return a frame's planes in the first frame's size, layout, matrix and range."""
    frame_format = first
    if first.layout.model == "yuv":
        frame_format = _apply_frame_colour(frame, first)
    if (frame.width, frame.height) == (first.width, first.height):
        planes = read_planes(conform_frame(frame, frame_format), frame_format.layout)
    else:
        planes = _resize_to_fit(frame, frame_format)
    if frame_format is first:
        return planes
    return Frame(planes, frame_format).convert_to(first).planes


def describe_changes(timed: TimedFrame, first: Format, first_aspect: Fraction | None) -> Iterator[str]:
    """Describe each change of format since the first frame that a viewer could notice."""
    frame = timed.frame
    advice = "enlarge that part by itself, with --start and --end"
    if (frame.width, frame.height) != (first.width, first.height):
        yield f"changes size to {frame.width}x{frame.height}: fitted to the first, {first.size}"

    may_be_stretched = first.pixel_aspect != 1 or frame.height == first.height
    if first_aspect and timed.pixel_aspect and may_be_stretched:
        display_aspect = timed.pixel_aspect * frame.width / frame.height
        first_display_aspect = first_aspect * first.width / first.height
        if abs(display_aspect / first_display_aspect - 1) > _NOTICEABLE_ASPECT_CHANGE:
            ratio = display_aspect.limit_denominator(_LARGEST_ASPECT_DENOMINATOR)
            yield f"changes its aspect ratio to {ratio.numerator}:{ratio.denominator}, and the first is kept: {advice}"

    is_hdr = frame.color_trc in HDR_TRANSFERS
    began_as_hdr = first.colour.transfer in HDR_TRANSFERS
    if frame.color_trc != UNSPECIFIED and is_hdr != began_as_hdr:
        yield f"changes between HDR and SDR, and is marked as it began: {advice}"
