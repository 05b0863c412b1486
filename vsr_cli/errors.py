"""Errors whose message is written for the user."""

import errno
import os
from collections.abc import Callable
from numbers import Rational
from typing import SupportsFloat


class VsrError(Exception):
    """The error for a job that cannot be done. Its message names the file, the cause and the way out."""


class OptionError(VsrError, ValueError):
    """The error for an option that is unknown, out of range, or in conflict with another."""


Warn = Callable[[str], None]
"""Receives a warning written for the user."""


def require_number(option: str, value: object, whole: bool = False) -> None:
    """Raise an `OptionError` unless the value is None or a number, which must be an integer if `whole`.

    The command line checks types by itself, but a program may give anything.
    """
    number_type = Rational if whole else SupportsFloat
    if value is not None and not isinstance(value, number_type):
        wanted = "an integer" if whole else "a number"
        raise OptionError(f"{option} {value!r} is not allowed: give {wanted}")


def is_disk_full(error: BaseException) -> bool:
    """Say whether an error reports a full disk.

    This goes by the message, because the ffmpeg program gives only the system's words.
    """
    return os.strerror(errno.ENOSPC) in str(error)


def describe_cause(error: BaseException) -> str:
    """Return an error's message as the system or FFmpeg worded it, without its error number and path."""
    return str(getattr(error, "strerror", None) or error).rstrip(".")
