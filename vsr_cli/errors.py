"""Errors whose message is written for the user."""

from collections.abc import Callable


class VsrError(Exception):
    """A job cannot be done. The message names the file, the cause and the way out."""


class OptionError(VsrError, ValueError):
    """An option is unknown, out of range, or at odds with another."""


Warn = Callable[[str], None]
"""Receives a warning written for the user."""


def cause(error: BaseException) -> str:
    """Return what the system or FFmpeg said, without its error number and path."""
    return str(getattr(error, "strerror", None) or error).rstrip(".")
