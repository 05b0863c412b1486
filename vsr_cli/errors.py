"""Errors whose message is written for the user."""

import errno
import os
from collections.abc import Callable
from numbers import Rational
from typing import SupportsFloat


class VsrError(Exception):
    """A job cannot be done. The message names the file, the cause and the way out."""


class OptionError(VsrError, ValueError):
    """An option is unknown, out of range, or at odds with another."""


Warn = Callable[[str], None]
"""Receives a warning written for the user."""


def require_number(option: str, value: object, whole: bool = False) -> None:
    """Check an optional argument that a program, and not the command line, may have given."""
    if value is not None and not isinstance(value, Rational if whole else SupportsFloat):
        raise OptionError(f"{option} {value!r} is not allowed: give {'an integer' if whole else 'a number'}")


def is_disk_full(error: BaseException) -> bool:
    """The ffmpeg program gives only the system's words."""
    return os.strerror(errno.ENOSPC) in str(error)


def cause(error: BaseException) -> str:
    """Return what the system or FFmpeg said, without its error number and path."""
    return str(getattr(error, "strerror", None) or error).rstrip(".")
