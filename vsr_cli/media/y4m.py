"""The Y4M (YUV4MPEG2) format: a one-line header, and then raw frames."""

from fractions import Fraction
from typing import BinaryIO

from vsr_cli.errors import VsrError
from vsr_cli.media.av_frames import name_planar_format
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Frame

_MAGIC = b"YUV4MPEG2"
_FRAME_MARKER = b"FRAME\n"
_TAGS_BY_SITING = {"left": "420mpeg2", "topleft": "420paldv", "center": "420jpeg"}

SITINGS = tuple(_TAGS_BY_SITING)
"""The chroma sitings that a header can state."""

PIXEL_FORMATS = (
    *("yuv420p", "yuv420p10le", "yuv420p12le", "yuv420p16le"),
    *("yuv422p", "yuv422p10le", "yuv422p12le", "yuv422p16le"),
    *("yuv444p", "yuv444p10le", "yuv444p12le", "yuv444p16le"),
    *("gray", "gray10le", "gray12le", "gray16le"),
    *("yuv411p", "yuva444p"),
)
"""The pixel formats that vsr writes as Y4M."""


def read_header_siting(start: bytes, name: str) -> str:
    """Return the chroma siting that a Y4M stream declares, given its first bytes. Refuse a stream that is not Y4M."""
    if not start or not _MAGIC.startswith(start[: len(_MAGIC)]):
        remedy = "name the file, or to do without its sound, pipe it through 'ffmpeg -i FILE -f yuv4mpegpipe -'"
        raise VsrError(f"{name} is not Y4M: {remedy}")
    header = start.partition(b"\n")[0].decode(errors="replace")
    for siting, tag in _TAGS_BY_SITING.items():
        if f" C{tag}" in header:
            return siting
    is_plain_420 = " C" not in header or " C420 " in f"{header} "
    return "center" if is_plain_420 else "left"


def _choose_colour_space_tag(picture_format: Format) -> str:
    """Return the value of the header's C field, such as `420mpeg2`, `422p10` or `mono`."""
    pixel_format = name_planar_format(picture_format.layout)
    if pixel_format == "yuv420p":
        return _TAGS_BY_SITING[picture_format.colour.chroma_location]
    if pixel_format == "yuva444p":
        return "444alpha"
    tag = pixel_format.removeprefix("yuv").removesuffix("le").removesuffix("p")
    return tag.replace("gray", "mono")


def write_header(stream: BinaryIO, picture_format: Format, rate: Fraction) -> None:
    """Write the line that begins a Y4M stream of progressive frames."""
    aspect = picture_format.pixel_aspect
    colour_range = "FULL" if picture_format.colour.full_range else "LIMITED"
    fields = [
        _MAGIC.decode(),
        f"W{picture_format.width}",
        f"H{picture_format.height}",
        f"F{rate.numerator}:{rate.denominator}",
        "Ip",
        f"A{aspect.numerator}:{aspect.denominator}",
        f"C{_choose_colour_space_tag(picture_format)}",
        f"XCOLORRANGE={colour_range}",
    ]
    line = " ".join(fields) + "\n"
    stream.write(line.encode())


def pack_frame(frame: Frame) -> bytes:
    """Return a frame as Y4M stores it: the frame marker, and then each plane in little-endian order."""
    pieces = [_FRAME_MARKER]
    for plane in frame.planes:
        little_endian = plane.astype(plane.dtype.newbyteorder("<"), copy=False)
        pieces.append(little_endian.tobytes())
    return b"".join(pieces)


def count_frame_bytes(picture_format: Format) -> int:
    """Return how many bytes one frame takes in a Y4M stream, with its marker."""
    samples = sum(rows.count * columns.count for rows, columns in picture_format.grids)
    bytes_per_sample = 2 if picture_format.layout.bits > 8 else 1
    return len(_FRAME_MARKER) + samples * bytes_per_sample
