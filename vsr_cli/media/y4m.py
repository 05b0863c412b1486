"""Y4M: raw frames behind a one-line header."""

from fractions import Fraction
from typing import BinaryIO

from vsr_cli.errors import VsrError
from vsr_cli.media.av_frames import planar_name
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Frame

_FRAME = b"FRAME\n"
_SITING_NAMES = {"left": "420mpeg2", "topleft": "420paldv", "center": "420jpeg"}
PIXEL_FORMATS = (
    *(f"yuv{kind}p{depth}" for kind in ("420", "422", "444") for depth in ("", "10le", "12le", "16le")),
    *("gray", "gray10le", "gray12le", "gray16le", "yuv411p", "yuva444p"),
)
SITINGS = tuple(_SITING_NAMES)


def header_siting(start: bytes, name: str) -> str:
    """Return the chroma siting that the start of a stream declares."""
    if not start or not b"YUV4MPEG2".startswith(start[:9]):
        remedy = "name the file, or to do without its sound, pipe it through 'ffmpeg -i FILE -f yuv4mpegpipe -'"
        raise VsrError(f"{name} is not Y4M: {remedy}")
    header = start.partition(b"\n")[0].decode(errors="replace")
    default = "center" if " C" not in header or " C420 " in header + " " else "left"
    return next((siting for siting, tag in _SITING_NAMES.items() if f" C{tag}" in header), default)


def write_header(stream: BinaryIO, picture_format: Format, rate: Fraction) -> None:
    name, colour, aspect = planar_name(picture_format.layout), picture_format.colour, picture_format.pixel_aspect
    special = {"yuv420p": _SITING_NAMES[colour.chroma_location], "yuva444p": "444alpha"}
    kind = special.get(name) or name.removeprefix("yuv").removesuffix("le").removesuffix("p").replace("gray", "mono")
    stream.write(
        f"YUV4MPEG2 W{picture_format.width} H{picture_format.height} F{rate.numerator}:{rate.denominator} Ip"
        f" A{aspect.numerator}:{aspect.denominator} C{kind}"
        f" XCOLORRANGE={'FULL' if colour.full_range else 'LIMITED'}\n".encode()
    )


def frame_data(frame: Frame) -> bytes:
    planes = (plane.astype(plane.dtype.newbyteorder("<"), copy=False).tobytes() for plane in frame.planes)
    return b"".join([_FRAME, *planes])


def frame_size(picture_format: Format) -> int:
    samples = sum(rows.count * columns.count for rows, columns in picture_format.grids)
    return len(_FRAME) + samples * (1 + (picture_format.layout.bits > 8))
