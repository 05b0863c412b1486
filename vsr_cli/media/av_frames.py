"""Convert between PyAV's video frames and plain NumPy planes."""

from collections.abc import Sequence

import av
import numpy as np
from av.filter import Graph
from av.video.plane import VideoPlane
from av.video.reformatter import ColorRange, Interpolation

from vsr_cli.arrays import AnyArray
from vsr_cli.picture.format import MATRIX_RGB, Colour, Format, Layout

_SUBSAMPLING_NAMES = {(1, 1): "444", (2, 1): "422", (2, 2): "420", (1, 2): "440", (4, 1): "411", (4, 4): "410"}
_ACCURATE_SCALING = Interpolation.LANCZOS | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
_RGBA_PLANE_INDICES = (2, 0, 1, 3)  # FFmpeg stores planar RGB as G, B, R, A
_PROBE_SIDE = 16  # a picture size that every chroma subsampling divides
_MIN_BITS = 8
_MAX_BITS = 16


def find_layout(pixel_format: str) -> Layout:
    """Return the planar layout that holds an FFmpeg pixel format without loss."""
    descriptor = av.VideoFormat(pixel_format, _PROBE_SIDE, _PROBE_SIDE)
    components = descriptor.components
    bits = max(_MIN_BITS, *(component.bits for component in components))
    bits = min(bits, _MAX_BITS)
    is_gray_with_alpha = len(components) == 2
    has_alpha = is_gray_with_alpha or len(components) == 4 or descriptor.has_palette
    if descriptor.is_rgb or descriptor.has_palette or is_gray_with_alpha or pixel_format.startswith("xyz"):
        return Layout("rgb", bits, alpha=has_alpha)
    if len(components) == 1:
        return Layout("gray", bits)
    subsampling = (_PROBE_SIDE // descriptor.chroma_width(), _PROBE_SIDE // descriptor.chroma_height())
    return Layout("yuv", bits, subsampling, alpha=has_alpha)


def name_planar_format(layout: Layout) -> str:
    """Return the name of FFmpeg's planar pixel format for a layout, such as `yuv420p10le`."""
    alpha = "a" if layout.alpha else ""
    depth = f"{layout.bits}le" if layout.bits > 8 else ""
    if layout.model == "yuv":
        return f"yuv{alpha}{_SUBSAMPLING_NAMES[layout.subsampling]}p{depth}"
    if layout.model == "gray":
        return f"gray{depth}"
    return f"gbr{alpha}p{depth}"


def _get_colour_range(colour: Colour) -> int:
    """Return FFmpeg's code for full or limited range."""
    return ColorRange.JPEG if colour.full_range else ColorRange.MPEG


def _view_plane(plane: VideoPlane, layout: Layout) -> AnyArray:
    """Return an array that shares a plane's memory, with the top row first and without the rows' padding."""
    samples = np.frombuffer(memoryview(plane), np.uint8 if layout.bits == 8 else "<u2")
    rows = samples.reshape(plane.height, -1)[:, : plane.width]
    is_bottom_up = plane.line_size < 0
    return rows[::-1] if is_bottom_up else rows


def _view_planes(frame: av.VideoFrame, layout: Layout) -> list[AnyArray]:
    """Return arrays that share a frame's memory, in the order Y, U, V or R, G, B, and then alpha."""
    count = len(frame.planes)
    indices = _RGBA_PLANE_INDICES[:count] if layout.model == "rgb" else range(count)
    return [_view_plane(frame.planes[index], layout) for index in indices]


def conform_frame(frame: av.VideoFrame, picture_format: Format) -> av.VideoFrame:
    """Convert a frame to the format's size and planar layout. A frame that has them already is returned as it is."""
    pixel_format = name_planar_format(picture_format.layout)
    size = (picture_format.width, picture_format.height)
    if frame.format.name.replace("yuvj", "yuv") == pixel_format and (frame.width, frame.height) == size:
        return frame
    if frame.format.has_palette:  # straight to planar RGB, swscale would pass through YUV
        frame = frame.reformat(format="rgba")
    colour_range = _get_colour_range(picture_format.colour)
    return frame.reformat(
        width=picture_format.width,
        height=picture_format.height,
        format=pixel_format,
        interpolation=_ACCURATE_SCALING,
        src_color_range=frame.color_range or colour_range,
        dst_color_range=colour_range,
    )


def read_planes(frame: av.VideoFrame, layout: Layout) -> tuple[AnyArray, ...]:
    """Copy the planes of a planar PyAV frame into arrays."""
    return tuple(view.copy() for view in _view_planes(frame, layout))


def build_frame(planes: Sequence[AnyArray], picture_format: Format) -> av.VideoFrame:
    """Copy arrays into a new planar PyAV frame, and set its colour tags."""
    frame = av.VideoFrame(picture_format.width, picture_format.height, name_planar_format(picture_format.layout))
    for view, samples in zip(_view_planes(frame, picture_format.layout), planes, strict=True):
        view[:] = samples
    set_colour_tags(frame, picture_format)
    return frame


def set_colour_tags(target: av.VideoFrame | av.VideoCodecContext, picture_format: Format) -> None:
    """Set the matrix, range, primaries and transfer function of a frame or an encoder."""
    colour = picture_format.colour
    target.colorspace = MATRIX_RGB if picture_format.layout.model == "rgb" else colour.matrix
    target.color_range = _get_colour_range(colour)
    target.color_primaries = colour.primaries
    target.color_trc = colour.transfer


def filter_graph(like: av.VideoFrame, name: str, **settings: str) -> Graph:
    """Build a graph of one FFmpeg filter, for frames with the size, pixel format and colour of `like`."""
    graph = Graph()
    source = graph.add(
        "buffer",
        video_size=f"{like.width}x{like.height}",
        pix_fmt=like.format.name,
        time_base="1",
        colorspace=str(like.colorspace),
        range=str(like.color_range),
    )
    video_filter = graph.add(name, **settings)
    sink = graph.add("buffersink")
    graph.link_nodes(source, video_filter, sink)
    graph.configure()
    return graph
