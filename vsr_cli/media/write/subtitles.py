"""Keep bitmap subtitles in their place when the picture is cropped."""

import re
from pathlib import Path

import av

from vsr_cli.media.ffmpeg import make_file_url, open_container, read_packets, run_ffmpeg
from vsr_cli.operators.area import Area

BITMAP_CODECS = ("dvd_subtitle", "hdmv_pgs_subtitle", "dvb_subtitle")

# The layout of a DVD subtitle packet.
_COMMAND_LIST_POINTER = slice(2, 4)
_COMMAND_LIST_HEADER_BYTES = 4
_ARGUMENT_BYTES_BY_COMMAND = {0: 0, 1: 0, 2: 0, 3: 2, 4: 2, 5: 6, 6: 4}
_SET_AREA_COMMAND = 5  # its arguments are a range of columns and a range of rows
_RANGE_BYTES = 3
_COORDINATE_BITS = 12


def crop_subtitles(own_file: Path, codec: str, kept: Area, width: int, height: int) -> Path:
    """Convert bitmap subtitles to DVD subtitles for a cropped picture, and return the new file.

    `kept` is the part that remains of a picture of `width` by `height`.
    """
    trimmed = own_file.with_suffix(".trimmed")
    moved = own_file.with_suffix(".moved")
    _encode_as_dvd_subtitles(own_file, codec, trimmed)
    with open_container(trimmed) as source, av.open(make_file_url(moved), "w", format="matroska") as file:
        stream = file.add_stream_from_template(source.streams[0], opaque=True)
        header = stream.codec_context.extradata or b""
        area = _scale_to_canvas(kept, width, height, header)
        header_without_size = re.sub(rb"size: .*\n", b"", header)
        stream.codec_context.extradata = f"size: {area.width}x{area.height}\n".encode() + header_without_size
        file.start_encoding()
        for packet in read_packets(source):
            packet.update(_move_subtitle(bytes(packet), area))
            packet.stream = stream
            file.mux(packet)
    return moved


def _encode_as_dvd_subtitles(source: Path, codec: str, destination: Path) -> None:
    """Encode bitmap subtitles again as DVD subtitles, which trims each to its text.

    Many discs draw a transparent picture of the whole screen.
    """
    arguments = ["-copyts"]
    if codec != "dvd_subtitle":  # in the other codecs, a subtitle ends when an empty one begins
        arguments.append("-fix_sub_duration")
    arguments += ["-i", make_file_url(source), "-c:s", "dvdsub"]
    with open_container(source) as container:
        palette = re.search(rb"palette: ([0-9a-fA-F, ]+)", container.streams[0].codec_context.extradata or b"")
    if palette:  # or each colour would become the nearest of FFmpeg's own
        arguments += ["-palette", palette[1].decode()]
    run_ffmpeg(*arguments, "-f", "matroska", make_file_url(destination))


def _scale_to_canvas(area: Area, width: int, height: int, header: bytes) -> Area:
    """Convert an area of a picture of `width` by `height` to the canvas size that a subtitle header states, if any."""
    canvas = re.search(rb"size: (\d+)x(\d+)\n", header)
    if not canvas:
        return area
    zoom_across = int(canvas[1]) / width
    zoom_down = int(canvas[2]) / height
    return Area(
        left=round(area.left * zoom_across),
        top=round(area.top * zoom_down),
        width=round(area.width * zoom_across),
        height=round(area.height * zoom_down),
    )


def _move_subtitle(subtitle: bytes, area: Area) -> bytes:
    """Return a DVD subtitle packet with its position counted from the corner of `area`.

    Only the first list of commands is searched, as that is where FFmpeg's encoder sets the position.
    """
    data = bytearray(subtitle)
    position = int.from_bytes(subtitle[_COMMAND_LIST_POINTER]) + _COMMAND_LIST_HEADER_BYTES
    while position < len(data) and data[position] in _ARGUMENT_BYTES_BY_COMMAND:
        command = data[position]
        position += 1
        if command == _SET_AREA_COMMAND:
            columns = slice(position, position + _RANGE_BYTES)
            rows = slice(columns.stop, columns.stop + _RANGE_BYTES)
            data[columns] = _move_range(subtitle[columns], area.left, area.width)
            data[rows] = _move_range(subtitle[rows], area.top, area.height)
        position += _ARGUMENT_BYTES_BY_COMMAND[command]
    return bytes(data)


def _move_range(packed: bytes, start: int, length: int) -> bytes:
    """Return a packed pair of first and last coordinates, counted from `start` and kept within `length`.

    So a subtitle that lay in a black bar is pushed into the picture.
    """
    first, last = divmod(int.from_bytes(packed), 1 << _COORDINATE_BITS)
    extent = last - first
    new_first = min(first - start, length - 1 - extent)
    new_first = max(new_first, 0)
    new_last = new_first + extent
    return ((new_first << _COORDINATE_BITS) | new_last).to_bytes(_RANGE_BYTES)
