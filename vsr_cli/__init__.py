"""Video super-resolution on a CPU. The names in `__all__` are the public API; every submodule is private."""

from importlib import import_module
from typing import TYPE_CHECKING

from vsr_cli.errors import OptionError, VsrError
from vsr_cli.version import __version__

if TYPE_CHECKING:
    from vsr_cli.jobs.upscale_arrays import upscale, upscale_frames
    from vsr_cli.jobs.upscale_file import upscale_file

__all__ = ["OptionError", "VsrError", "__version__", "upscale", "upscale_file", "upscale_frames"]

# Loaded on first use, so that `vsr --help` does not wait for NumPy and FFmpeg.
_HOMES = {"upscale": "upscale_arrays", "upscale_frames": "upscale_arrays", "upscale_file": "upscale_file"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"vsr_cli.jobs.{_HOMES[name]}"), name)
