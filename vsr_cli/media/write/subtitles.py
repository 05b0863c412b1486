"""Keep bitmap subtitles in their place when the picture is cropped."""

import re
from dataclasses import astuple
from pathlib import Path

import av

from vsr_cli.media.ffmpeg import file_url, open_container, packets_of, run_ffmpeg
from vsr_cli.operators.area import Area

BITMAP_CODECS = "dvd_subtitle", "hdmv_pgs_subtitle", "dvb_subtitle"
_ARGUMENT_BYTES = {0: 0, 1: 0, 2: 0, 3: 2, 4: 2, 5: 6, 6: 4}  # of each command in a DVD subtitle
_SET_AREA = 5


def _moved_span(packed: bytes, start: int, length: int) -> bytes:
    """Count two 12-bit ends from `start`. A subtitle that lay in a bar is pushed into the picture."""
    first, last = divmod(int.from_bytes(packed), 1 << 12)
    shift = max(min(first - start, length - 1 - (last - first)), 0) - first
    return (first + shift << 12 | last + shift).to_bytes(3)


def _moved(subtitle: bytes, area: Area) -> bytes:
    """FFmpeg's encoder sets the area in its first list of commands."""
    data, place = bytearray(subtitle), int.from_bytes(subtitle[2:4]) + 4
    while place < len(data) and (command := data[place]) in _ARGUMENT_BYTES:
        if command == _SET_AREA:
            across, down = subtitle[place + 1 : place + 4], subtitle[place + 4 : place + 7]
            data[place + 1 : place + 7] = _moved_span(across, area.left, area.width) + _moved_span(
                down, area.top, area.height
            )
        place += 1 + _ARGUMENT_BYTES[command]
    return bytes(data)


def cropped_subtitles(own_file: Path, codec: str, kept: Area, width: int, height: int) -> Path:
    """Return a file of DVD subtitles for the `kept` part of a picture of this size.

    Encoding them again trims each to its text: many discs draw a transparent picture of the whole screen.
    """
    trimmed, moved = (own_file.with_suffix(suffix) for suffix in (".trimmed", ".moved"))
    ending = ["-fix_sub_duration"] * (codec != "dvd_subtitle")  # the others end when an empty one begins
    run_ffmpeg("-copyts", *ending, "-i", file_url(own_file), "-c:s", "dvdsub", "-f", "matroska", file_url(trimmed))
    with open_container(trimmed) as source, av.open(file_url(moved), "w", format="matroska") as file:
        stream = file.add_stream_from_template(source.streams[0], opaque=True)
        header = stream.codec_context.extradata or b""
        stated = re.search(rb"size: (\d+)x(\d+)\n", header)
        across, down = (int(stated[1]) / width, int(stated[2]) / height) if stated else (1, 1)
        area = Area(*(round(value * zoom) for value, zoom in zip(astuple(kept), (across, down) * 2, strict=True)))
        stream.codec_context.extradata = f"size: {area.width}x{area.height}\n".encode() + re.sub(
            rb"size: .*\n", b"", header
        )
        file.start_encoding()
        for packet in packets_of(source):
            packet.update(_moved(bytes(packet), area))
            packet.stream = stream
            file.mux(packet)
    return moved
