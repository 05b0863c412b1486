"""Open any input by what it holds."""

import io
import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import partial
from itertools import islice
from pathlib import Path
from typing import cast

import av

from vsr_cli.errors import OptionError, VsrError, describe_cause
from vsr_cli.media.disc.titles import open_title
from vsr_cli.media.disc.volume import is_disc
from vsr_cli.media.ffmpeg import open_container, writing
from vsr_cli.media.read.decode import Decoder
from vsr_cli.media.read.dvd import explain_disc
from vsr_cli.media.read.image_source import ImageSource
from vsr_cli.media.read.playlists import is_playlist
from vsr_cli.media.read.probe import choose_picture_stream
from vsr_cli.media.read.source import Source
from vsr_cli.media.read.video_source import VideoSource
from vsr_cli.media.stills import READABLE_SUFFIXES, read_header

PIPE = "-"
PIPE_NAME = "standard input"
_TILED_PHOTO_SUFFIXES = (".heic", ".heif")  # FFmpeg's libraries would give one tile for the whole


def _spool(pipe: io.BufferedReader, scratch: Callable[[], Path] | None) -> Path | io.BufferedReader:
    """Copy a pipe into a file in the folder that `scratch` returns. Without `scratch`, return the pipe itself."""
    if scratch is None:
        return pipe
    copy = scratch() / "input.y4m"
    with writing(copy), copy.open("wb") as file:
        shutil.copyfileobj(pipe, file)
    return copy


def _get_standard_input() -> io.BufferedReader:
    """Return standard input, which must be a pipe or a file."""
    if sys.stdin is None or sys.stdin.isatty():
        state = "a terminal" if sys.stdin else "closed"
        raise VsrError(f"{PIPE_NAME} is {state}: pipe Y4M into it, or name a file")
    return cast(io.BufferedReader, sys.stdin.buffer)


def open_source(
    name: str,
    *,
    rate: Fraction | None = None,
    start: Fraction = Fraction(0),
    stream: int | None = None,
    mends_clock: bool = True,
    title: int | None = None,
    scratch: Callable[[], Path] | None = None,
) -> Source:
    """Open a video, a disc, a still, a folder of frames or `-`.

    Given `scratch`, a pipe is first copied into the folder that it returns, so that it can be read more than once.
    A disc gives the `title` with this number, or else its longest. The other keywords are those of `VideoSource`.
    """
    open_video = partial(VideoSource, rate=rate, start=start, stream=stream, mends_clock=mends_clock)
    if name == PIPE:
        return open_video(_spool(_get_standard_input(), scratch), PIPE_NAME)
    path = Path(name)
    if name and is_disc(path):
        return open_video(open_title(path, name, title), name)
    if title is not None:
        raise OptionError(f"--title is for a DVD's folder or image, and {name} is neither")
    try:
        refusal = explain_disc(path, name) if name else None
        if refusal:
            raise VsrError(refusal)
        if name and path.is_dir():
            return ImageSource(path, name, rate)
        if path.is_fifo():
            return open_video(_spool(path.open("rb"), scratch), PIPE_NAME)
        with path.open("rb") as file:
            if not file.read(1):
                raise VsrError(f"{name} is empty: copy or download it again")
    except OSError as error:
        raise VsrError(f"{name} cannot be opened ({describe_cause(error)}): check its name and permissions") from error
    suffix = path.suffix.lower()
    if suffix in _TILED_PHOTO_SUFFIXES:
        raise VsrError(f"{name} is a HEIF photograph, which vsr cannot read: export it as PNG or JPEG")
    if suffix in READABLE_SUFFIXES and read_header(path).codec != "gif":
        return ImageSource(path, name, rate)
    return open_video(path, name)


def holds_video(path: Path) -> bool:
    """Say whether a file of any name has moving pictures."""
    with suppress(OSError, VsrError, av.FFmpegError):
        if path.is_file() and path.suffix.lower() not in _TILED_PHOTO_SUFFIXES and not is_playlist(path):
            with open_container(path) as container:
                frames = islice(Decoder(container, choose_picture_stream(container, "")).frames(), 2)
                return sum(not timed.frame.is_corrupt for timed in frames) == 2
    return False
