"""Find the picture stream in a video file, and read its rate, format and metadata."""

import re
from fractions import Fraction

import av
import numpy as np
from av.container import InputContainer
from av.stream import Disposition, Stream
from av.video.reformatter import ColorRange

from vsr_cli.errors import VsrError
from vsr_cli.media.av_frames import find_layout
from vsr_cli.picture.format import MATRIX_RGB, UNSPECIFIED, Colour, Format, Layout
from vsr_cli.picture.frame import DEFAULT_RATE
from vsr_cli.picture.orientation import Orientation

_TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf")  # FFmpeg would render a text file as video
_RESERVED_TAGS = (0, 3)
_FASTEST_RATE = 1000  # beyond this, the header gives a clock's rate and not the pictures'
_MATROSKA_DURATION = re.compile(r"(\d+):(\d+):(\d+\.?\d*)")
# A stream is brief if the longest has more than so many times its frames, or its seconds.
_BRIEF_FRAMES_RATIO = 10
_BRIEF_SECONDS_RATIO = 4
# x265 counts a mastering display's values in these parts of one.
_CHROMATICITY_UNITS = 50000
_LUMINANCE_UNITS = 10000
_UNCARRIED_SIDE_DATA = {
    "A53_CC": "closed captions inside the picture stream",
    "DOVI_METADATA": "Dolby Vision metadata",
    "DYNAMIC_HDR_PLUS": "HDR10+ metadata",
    "SPHERICAL": "the 360-degree projection",
    "STEREO3D": "the stereo 3D arrangement",
}


def _read_duration(stream: Stream) -> float | None:
    """Return a stream's stated duration in seconds, or None if it states none."""
    stated = _MATROSKA_DURATION.fullmatch(stream.metadata.get("DURATION", ""))
    if stated:
        hours, minutes, seconds = stated.groups()
        return 3600 * int(hours) + 60 * int(minutes) + float(seconds)
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    return None


def _drop_brief_streams(streams: list[av.VideoStream]) -> list[av.VideoStream]:
    """Return the streams without those that are far shorter than the longest. If all are, return them all."""
    most_frames = max(stream.frames for stream in streams)
    longest_duration = max(_read_duration(stream) or 0 for stream in streams)
    long_streams = []
    for stream in streams:
        duration = _read_duration(stream) or longest_duration
        has_few_frames = 0 < stream.frames < most_frames / _BRIEF_FRAMES_RATIO
        has_few_seconds = duration < longest_duration / _BRIEF_SECONDS_RATIO
        if not has_few_frames and not has_few_seconds:
            long_streams.append(stream)
    return long_streams if long_streams else streams


def _rank_stream(stream: av.VideoStream) -> tuple[bool, int]:
    """Return a sort key that prefers the default stream, and then the largest."""
    is_default = bool(stream.disposition & Disposition.default)
    return is_default, stream.width * stream.height


def _list_picture_streams(container: InputContainer, name: str) -> list[av.VideoStream]:
    """List the video streams that can be decoded, but for a cover or thumbnails. There must be one."""
    stills = Disposition.attached_pic | Disposition.timed_thumbnails
    streams = [stream for stream in container.streams.video if not stream.disposition & stills]
    if not streams or container.format.name in _TEXT_FORMATS:
        raise VsrError(f"{name} has no picture: give a video, an image or a folder of frames")
    candidates = [stream for stream in streams if stream.codec_context is not None]
    if not candidates:
        raise VsrError(f"{name} uses a video codec that FFmpeg cannot decode: convert it first")
    return candidates


def choose_foremost_stream(container: InputContainer, name: str) -> av.VideoStream:
    """Choose the default video stream, or else the largest, however brief it is."""
    return max(_list_picture_streams(container, name), key=_rank_stream)


def choose_picture_stream(container: InputContainer, name: str) -> av.VideoStream:
    """Choose the video stream that holds the film itself: of those that are not brief, the default or the largest."""
    return max(_drop_brief_streams(_list_picture_streams(container, name)), key=_rank_stream)


def read_frame_rate(stream: av.VideoStream) -> Fraction:
    """Return a stream's frame rate, or the default rate if it states none that can be believed."""
    for rate in (stream.guessed_rate, stream.average_rate):
        if rate and rate < _FASTEST_RATE:
            return Fraction(rate)
    return DEFAULT_RATE


def has_clock_jumps(container: InputContainer) -> bool:
    """Say whether the container's format lets timestamps restart, as broadcasts and DVDs do."""
    return bool(container.format.flags & av.format.Flags.ts_discont.value)  # type: ignore[operator]


def is_untimed(container: InputContainer) -> bool:
    """Say whether the file is a bare stream, without timestamps."""
    is_images = container.format.name.endswith("_pipe")
    return is_images or bool(container.format.flags & av.format.Flags.no_timestamps.value)  # type: ignore[operator]


def _read_side_data(frame: av.VideoFrame, kind: str) -> bytes | None:
    """Return a frame's side data of one kind, or None if it has none."""
    return bytes(frame.side_data[kind]) if kind in frame.side_data else None


def list_uncarried_metadata(frame: av.VideoFrame) -> tuple[str, ...]:
    """Name the kinds of metadata on a frame that no output can keep."""
    return tuple(name for kind, name in _UNCARRIED_SIDE_DATA.items() if kind in frame.side_data)


def read_orientation(frame: av.VideoFrame) -> Orientation:
    """Return how a frame must be turned and flipped for display."""
    matrix = _read_side_data(frame, "DISPLAYMATRIX")
    return Orientation.from_display_matrix(matrix) if matrix else Orientation()


def _read_mastering_display(frame: av.VideoFrame) -> str | None:
    """Return a frame's HDR mastering display in x265's notation, or None if it is missing or incomplete."""
    data = _read_side_data(frame, "MASTERING_DISPLAY_METADATA")
    if not data:
        return None
    # Ten fractions, then two flags: x and y of red, green, blue and white, and the least and the most luminance.
    fields = np.frombuffer(data, np.int32).tolist()
    has_primaries, has_luminance = fields[20:22]
    if not has_primaries or not has_luminance:
        return None
    values = [Fraction(fields[index], fields[index + 1] or 1) for index in range(0, 20, 2)]
    coordinates = [round(value * _CHROMATICITY_UNITS) for value in values[:8]]
    red, green, blue, white = (f"({coordinates[index]},{coordinates[index + 1]})" for index in range(0, 8, 2))
    darkest, brightest = (round(value * _LUMINANCE_UNITS) for value in values[8:])
    return f"G{green}B{blue}R{red}WP{white}L({brightest},{darkest})"


def _read_content_light(frame: av.VideoFrame) -> str | None:
    """Return a frame's HDR light levels, MaxCLL and MaxFALL, in x265's notation, or None if it has none."""
    data = _read_side_data(frame, "CONTENT_LIGHT_LEVEL")
    if not data:
        return None
    max_content_light, max_frame_average = np.frombuffer(data, np.uint32)[:2]
    return f"{max_content_light},{max_frame_average}"


def _is_full_range(frame: av.VideoFrame, layout: Layout) -> bool:
    """Say whether a frame's samples use the full range. Without a tag, grey does and YUV does not."""
    if layout.model == "rgb":
        return True
    if layout.model == "gray":
        return frame.color_range != ColorRange.MPEG
    return frame.color_range == ColorRange.JPEG or frame.format.name.startswith("yuvj")


def _replace_reserved(tag: int) -> int:
    """Return a colour tag, or `UNSPECIFIED` in place of a reserved value."""
    return UNSPECIFIED if tag in _RESERVED_TAGS else tag


def read_stored_format(stream: av.VideoStream, frame: av.VideoFrame, siting: str | None) -> Format:
    """Return the format in which a stream's frames are stored, before they are turned upright.

    It is read from the first frame, which knows more than the header does.
    """
    layout = find_layout(frame.format.name)
    colour = Colour(
        matrix=MATRIX_RGB if layout.model == "rgb" else _replace_reserved(frame.colorspace),
        full_range=_is_full_range(frame, layout),
        primaries=_replace_reserved(frame.color_primaries),
        transfer=_replace_reserved(frame.color_trc),
        chroma_location=siting or "left",
        mastering_display=_read_mastering_display(frame),
        content_light=_read_content_light(frame),
        icc_profile=_read_side_data(frame, "ICC_PROFILE"),
    )
    return Format(frame.width, frame.height, layout, colour, pixel_aspect=Fraction(stream.sample_aspect_ratio or 1))
