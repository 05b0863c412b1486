"""Access to FFmpeg: its libraries through PyAV, and the program that comes with imageio-ffmpeg."""

import re
import signal
import subprocess
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import av
import imageio_ffmpeg
from av.container import InputContainer

from vsr_cli.errors import VsrError, describe_cause, is_disk_full
from vsr_cli.media.splice import Splice
from vsr_cli.progress import ignore

_LOG_PREFIX = re.compile(r"^(\[.*?\] )+")  # such as "[mp4 @ 0x55d0] "


class FfmpegError(Exception):
    """A failure of the ffmpeg program.

    The message is the first line of its `log`. `was_stopped` is true if a signal ended the program.
    """

    def __init__(self, message: str, log: str = "", was_stopped: bool = False) -> None:
        super().__init__(message)
        self.log = log
        self.was_stopped = was_stopped


def make_file_url(path: Path) -> str:
    """Return a path as a `file:` URL, so that FFmpeg cannot take the name for a protocol or an option."""
    return f"file:{path.absolute()}"


def open_container(path: Path | Splice, probing: Mapping[str, str] | None = None) -> InputContainer:
    """Open a local media file or a splice. `probing` holds FFmpeg's options for how far to look for streams."""
    options = {
        "pattern_type": "none",  # an image's name is not a pattern
        "protocol_whitelist": "file,crypto,data",
        **(probing or {}),
    }
    # Old files carry tags in legacy code pages.
    if isinstance(path, Splice):
        container = av.open(path.open(), "r", format="mpeg", container_options=options, metadata_errors="replace")
    else:
        container = av.open(make_file_url(path), "r", container_options=options, metadata_errors="replace")
    if probing:  # the packets that were probed have not been kept, so go back to the start
        with suppress(av.FFmpegError):
            container.seek(0, unsupported_byte_offset=True)
    return container


def read_packets(container: InputContainer, on_error: Callable[[str], None] = ignore) -> Iterator["av.Packet[Any]"]:
    """Yield the packets of all streams, as far as the file can be read. `on_error` is told why reading broke off."""
    try:
        for packet in container.demux():
            if packet.size or packet.pts is not None:
                yield packet
    except IndexError:
        return  # at the very end, PyAV fails on a stream that was not in the header
    except av.FFmpegError as error:
        on_error(describe_cause(error))


def run_ffmpeg(*arguments: str, log_level: str = "error") -> str:
    """Run the ffmpeg program and return its log. Raise `FfmpegError` if it fails."""
    try:
        program = imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError as error:
        raise FfmpegError("the ffmpeg program is missing: reinstall imageio-ffmpeg") from error
    command = [program, "-nostdin", "-hide_banner", "-y", "-v", log_level, *arguments]
    process = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    log = process.stderr.decode(errors="replace")
    if process.returncode:
        raise _describe_failure(process.returncode, log)
    return log


def _describe_failure(status: int, log: str) -> FfmpegError:
    """Build the error for a failed run of ffmpeg. A negative status is the number of the signal that ended it."""
    if status < 0:
        return FfmpegError(signal.strsignal(-status) or "ffmpeg was stopped", log, was_stopped=True)
    for line in log.splitlines():
        if line.strip():
            return FfmpegError(_LOG_PREFIX.sub("", line), log)
    return FfmpegError(f"ffmpeg ended with status {status}", log)


@contextmanager
def writing(name: object) -> Iterator[None]:
    """Turn a failure to write inside the `with` block into a `VsrError` that names the destination."""
    try:
        yield
    except BrokenPipeError as error:
        raise VsrError(f"{name} was closed before the end: check the program that reads it") from error
    except (OSError, av.FFmpegError, FfmpegError) as error:
        advice = "free some space" if is_disk_full(error) else "check the folder, or choose another"
        raise VsrError(f"{name} cannot be written ({describe_cause(error)}): {advice}") from error
