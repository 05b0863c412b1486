"""Reaching FFmpeg: its libraries through PyAV, and the program that comes with imageio-ffmpeg."""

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

from vsr_cli.errors import VsrError, cause, is_disk_full
from vsr_cli.progress import ignore


class FfmpegError(Exception):
    """The ffmpeg program failed; the message is its first complaint. It `was_stopped` if a signal ended it."""

    def __init__(self, message: str, log: str = "", was_stopped: bool = False) -> None:
        super().__init__(message)
        self.log, self.was_stopped = log, was_stopped


def file_url(path: Path) -> str:
    """Name a file so that FFmpeg cannot take it for a protocol or an option."""
    return f"file:{path.absolute()}"


def open_container(path: Path, probing: Mapping[str, str] | None = None) -> InputContainer:
    # An image's name is not a pattern, and old files carry tags in legacy code pages.
    options = {"pattern_type": "none", "protocol_whitelist": "file,crypto,data", **(probing or {})}
    container = av.open(file_url(path), "r", container_options=options, metadata_errors="replace")
    if probing:  # what was probed has not been kept
        with suppress(av.FFmpegError):
            container.seek(0, unsupported_byte_offset=True)
    return container


def packets_of(container: InputContainer, on_error: Callable[[str], None] = ignore) -> Iterator["av.Packet[Any]"]:
    """Yield packets as far as the file can be read."""
    try:
        for packet in container.demux():
            if packet.size or packet.pts is not None:
                yield packet
    except IndexError:
        return  # at the very end, PyAV trips over a stream that was not in the header
    except av.FFmpegError as error:
        on_error(cause(error))


def run_ffmpeg(*arguments: str, log_level: str = "error") -> str:
    """Run ffmpeg and return its log."""
    try:
        program = imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError as error:
        raise FfmpegError("the ffmpeg program is missing: reinstall imageio-ffmpeg") from error
    command = [program, "-nostdin", "-hide_banner", "-y", "-v", log_level, *arguments]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    log = done.stderr.decode(errors="replace")
    if done.returncode:
        if done.returncode < 0:
            raise FfmpegError(signal.strsignal(-done.returncode) or "ffmpeg was stopped", log, was_stopped=True)
        lines = [re.sub(r"^(\[.*?\] )+", "", line) for line in log.splitlines() if line.strip()]
        raise FfmpegError(lines[0] if lines else f"ffmpeg ended with status {done.returncode}", log)
    return log


@contextmanager
def writing(name: object) -> Iterator[None]:
    """Turn a failure to write into an error that names the destination."""
    try:
        yield
    except BrokenPipeError as error:
        raise VsrError(f"{name} was closed before the end: check the program that reads it") from error
    except (OSError, av.FFmpegError, FfmpegError) as error:
        way_out = "free some space" if is_disk_full(error) else "check the folder, or choose another"
        raise VsrError(f"{name} cannot be written ({cause(error)}): {way_out}") from error
