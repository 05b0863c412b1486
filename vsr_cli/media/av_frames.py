"""Between PyAV's frames and plain planes."""

from collections.abc import Sequence

import av
import numpy as np
from av.filter import Graph
from av.video.plane import VideoPlane
from av.video.reformatter import ColorRange, Interpolation

from vsr_cli.arrays import AnyArray
from vsr_cli.picture.format import MATRIX_RGB, Colour, Format, Layout

_SUBSAMPLING_NAMES = {(1, 1): "444", (2, 1): "422", (2, 2): "420", (1, 2): "440", (4, 1): "411", (4, 4): "410"}
_EXACT = Interpolation.LANCZOS | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
_GBR_ORDER = (2, 0, 1, 3)


def layout_of(pixel_format: str) -> Layout:
    """Return the planar layout that holds an FFmpeg pixel format without loss."""
    described = av.VideoFormat(pixel_format, 16, 16)
    components = described.components
    bits = min(max(8, *(component.bits for component in components)), 16)
    alpha = len(components) in (2, 4) or described.has_palette
    if described.is_rgb or described.has_palette or len(components) == 2 or pixel_format.startswith("xyz"):
        return Layout("rgb", bits, alpha=alpha)
    if len(components) == 1:
        return Layout("gray", bits)
    return Layout("yuv", bits, (16 // described.chroma_width(), 16 // described.chroma_height()), alpha)


def planar_name(layout: Layout) -> str:
    """Return FFmpeg's name for a layout."""
    alpha, depth = "a" * layout.alpha, f"{layout.bits}le" if layout.bits > 8 else ""
    if layout.model == "yuv":
        return f"yuv{alpha}{_SUBSAMPLING_NAMES[layout.subsampling]}p{depth}"
    return f"gray{depth}" if layout.model == "gray" else f"gbr{alpha}p{depth}"


def colour_range(colour: Colour) -> int:
    return ColorRange.JPEG if colour.full_range else ColorRange.MPEG


def _view(plane: VideoPlane, layout: Layout) -> AnyArray:
    samples = np.frombuffer(memoryview(plane), np.uint8 if layout.bits == 8 else "<u2")
    rows = samples.reshape(plane.height, -1)[:, : plane.width]
    return rows[::-1] if plane.line_size < 0 else rows


def _views(frame: av.VideoFrame, layout: Layout) -> list[AnyArray]:
    order = _GBR_ORDER[: len(frame.planes)] if layout.model == "rgb" else range(len(frame.planes))
    return [_view(frame.planes[index], layout) for index in order]


def conformed(frame: av.VideoFrame, picture_format: Format) -> av.VideoFrame:
    """Return a frame in the format's size and planar layout, and the frame itself if it already is."""
    name, size = planar_name(picture_format.layout), (picture_format.width, picture_format.height)
    if frame.format.name.replace("yuvj", "yuv") == name and (frame.width, frame.height) == size:
        return frame
    if frame.format.has_palette:  # straight to planar RGB, swscale would pass through YUV
        frame = frame.reformat(format="rgba")
    levels = colour_range(picture_format.colour)
    return frame.reformat(
        *size, name, interpolation=_EXACT, src_color_range=frame.color_range or levels, dst_color_range=levels
    )


def read_planes(frame: av.VideoFrame, layout: Layout) -> tuple[AnyArray, ...]:
    """Copy the planes out of a planar frame."""
    return tuple(view.copy() for view in _views(frame, layout))


def build_frame(planes: Sequence[AnyArray], picture_format: Format) -> av.VideoFrame:
    """Return a tagged planar frame."""
    frame = av.VideoFrame(picture_format.width, picture_format.height, planar_name(picture_format.layout))
    for view, samples in zip(_views(frame, picture_format.layout), planes, strict=True):
        view[:] = samples
    tag(frame, picture_format)
    return frame


def tag(target: av.VideoFrame | av.VideoCodecContext, picture_format: Format) -> None:
    """Write the colour tags on a frame or an encoder."""
    colour = picture_format.colour
    target.colorspace = MATRIX_RGB if picture_format.layout.model == "rgb" else colour.matrix
    target.color_range = colour_range(colour)
    target.color_primaries, target.color_trc = colour.primaries, colour.transfer


def filter_graph(like: av.VideoFrame, name: str, **settings: str) -> Graph:
    """Return one of FFmpeg's filters, ready for frames of this kind."""
    graph, colour = Graph(), {"colorspace": str(like.colorspace), "range": str(like.color_range)}
    size = f"{like.width}x{like.height}"
    source = graph.add("buffer", video_size=size, pix_fmt=like.format.name, time_base="1", **colour)
    graph.link_nodes(source, graph.add(name, **settings), graph.add("buffersink")).configure()
    return graph
