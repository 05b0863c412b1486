"""Reaching FFmpeg: its libraries through PyAV, and the program that comes with imageio-ffmpeg."""

import re
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import av
import imageio_ffmpeg
from av.container import InputContainer

from vsr_cli.errors import VsrError, cause, is_disk_full


class FfmpegError(Exception):
    """The ffmpeg program failed; the message is its first complaint."""


def file_url(path: Path) -> str:
    """Name a file so that FFmpeg cannot take it for a protocol or an option."""
    return f"file:{path.absolute()}"


def open_container(path: Path) -> InputContainer:
    # An image's name is not a pattern, and old files carry tags in legacy code pages.
    return av.open(file_url(path), "r", container_options={"pattern_type": "none"}, metadata_errors="replace")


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
        lines = [re.sub(r"^(\[.*?\] )+", "", line) for line in log.splitlines() if line.strip()]
        raise FfmpegError(lines[0] if lines else f"ffmpeg ended with status {done.returncode}")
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
