"""Find the picture in a video file, and read what describes it."""

import re
from fractions import Fraction

import av
import numpy as np
from av.container import InputContainer
from av.stream import Disposition, Stream
from av.video.reformatter import ColorRange

from vsr_cli.errors import VsrError
from vsr_cli.media.av_frames import layout_of
from vsr_cli.media.read.source import DEFAULT_RATE
from vsr_cli.picture.format import MATRIX_RGB, UNSPECIFIED, Colour, Format
from vsr_cli.picture.orientation import Orientation

_TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf")  # FFmpeg would render a text file as video
_RESERVED_TAGS = (0, 3)
_FASTEST_RATE = 1000  # beyond this, the header gives a clock's rate and not the pictures'
_UNCARRIED_SIDE_DATA = {
    "A53_CC": "closed captions inside the picture stream",
    "DOVI_METADATA": "Dolby Vision metadata",
    "DYNAMIC_HDR_PLUS": "HDR10+ metadata",
    "SPHERICAL": "the 360-degree projection",
    "STEREO3D": "the stereo 3D arrangement",
}


def _seconds(stream: Stream) -> float | None:
    if stated := re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", stream.metadata.get("DURATION", "")):  # Matroska's way
        return 3600 * int(stated[1]) + 60 * int(stated[2]) + float(stated[3])
    return float(stream.duration * stream.time_base) if stream.duration and stream.time_base else None


def picture_stream(container: InputContainer, name: str, weighs_length: bool = True) -> av.VideoStream:
    """Return the film itself: not its cover, thumbnails or stills, and the default or else the largest of several."""
    stills = Disposition.attached_pic | Disposition.timed_thumbnails
    streams = [stream for stream in container.streams.video if not stream.disposition & stills]
    if not streams or container.format.name in _TEXT_FORMATS:
        raise VsrError(f"{name} has no picture: give a video, an image or a folder of frames")
    decodable = [stream for stream in streams if stream.codec_context is not None]
    if not decodable:
        raise VsrError(f"{name} uses a video codec that FFmpeg cannot decode: convert it first")
    most = max(stream.frames for stream in decodable)
    longest = max(_seconds(stream) or 0 for stream in decodable)

    def merit(stream: av.VideoStream) -> tuple[bool, bool, int]:
        is_brief = 0 < stream.frames < most / 10 or (_seconds(stream) or longest) < longest / 4
        return (
            not (weighs_length and is_brief),
            bool(stream.disposition & Disposition.default),
            stream.width * stream.height,
        )

    return max(decodable, key=merit)


def frame_rate(stream: av.VideoStream) -> Fraction:
    rates = (stream.guessed_rate, stream.average_rate)
    return next((Fraction(rate) for rate in rates if rate and rate < _FASTEST_RATE), DEFAULT_RATE)


def has_clock_jumps(container: InputContainer) -> bool:
    """Say whether the format lets timestamps restart, as broadcasts and DVDs do."""
    return bool(container.format.flags & av.format.Flags.ts_discont.value)  # type: ignore[operator]


def is_untimed(container: InputContainer) -> bool:
    """Say whether the file is a bare stream, without timestamps."""
    is_images = container.format.name.endswith("_pipe")
    return is_images or bool(container.format.flags & av.format.Flags.no_timestamps.value)  # type: ignore[operator]


def side_data(frame: av.VideoFrame, kind: str) -> bytes | None:
    return bytes(frame.side_data[kind]) if kind in frame.side_data else None


def uncarried_metadata(frame: av.VideoFrame) -> tuple[str, ...]:
    return tuple(name for kind, name in _UNCARRIED_SIDE_DATA.items() if kind in frame.side_data)


def orientation(frame: av.VideoFrame) -> Orientation:
    matrix = side_data(frame, "DISPLAYMATRIX")
    return Orientation.from_display_matrix(matrix) if matrix else Orientation()


def _mastering_display(data: bytes | None) -> str | None:
    if not data:
        return None
    fields = np.frombuffer(data, np.int32).tolist()
    if not all(fields[20:22]):  # it lacks the primaries or the luminance
        return None
    ratios = [Fraction(top, bottom or 1) for top, bottom in zip(fields[:20:2], fields[1:20:2], strict=True)]
    red, green, blue, white = (f"({round(ratios[i] * 50000)},{round(ratios[i + 1] * 50000)})" for i in (0, 2, 4, 6))
    return f"G{green}B{blue}R{red}WP{white}L({round(ratios[9] * 10000)},{round(ratios[8] * 10000)})"


def stored_format(stream: av.VideoStream, frame: av.VideoFrame, siting: str | None) -> Format:
    """Describe a stream by its first frame, which knows more than the header does."""
    layout, light = layout_of(frame.format.name), side_data(frame, "CONTENT_LIGHT_LEVEL")
    full_range = {
        "rgb": True,
        "gray": frame.color_range != ColorRange.MPEG,
        "yuv": frame.color_range == ColorRange.JPEG or frame.format.name.startswith("yuvj"),
    }
    colour = Colour(
        matrix=MATRIX_RGB if layout.model == "rgb" else _known(frame.colorspace),
        full_range=full_range[layout.model],
        primaries=_known(frame.color_primaries),
        transfer=_known(frame.color_trc),
        chroma_location=siting or "left",
        mastering_display=_mastering_display(side_data(frame, "MASTERING_DISPLAY_METADATA")),
        content_light=",".join(map(str, np.frombuffer(light, np.uint32)[:2])) if light else None,
        icc_profile=side_data(frame, "ICC_PROFILE"),
    )
    return Format(frame.width, frame.height, layout, colour, Fraction(stream.sample_aspect_ratio or 1))


def _known(tag: int) -> int:
    return UNSPECIFIED if tag in _RESERVED_TAGS else tag
