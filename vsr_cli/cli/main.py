"""The `vsr` command."""

import atexit
import gc
import os
import signal
import sys

import click

from vsr_cli.cli.batch import batch
from vsr_cli.cli.compare import compare
from vsr_cli.cli.console import INTERRUPTED
from vsr_cli.cli.degrade import degrade
from vsr_cli.cli.evaluate import evaluate
from vsr_cli.cli.inspect import inspect
from vsr_cli.cli.methods import methods
from vsr_cli.cli.stack import stack
from vsr_cli.cli.train import train
from vsr_cli.cli.upscale import upscale
from vsr_cli.machine import ONE_BLAS_THREAD, fill_closed_streams, keep_freed_memory
from vsr_cli.version import __version__

_THREADED_COMMANDS = (["train", "csc"], ["train", "fusion"])  # the others spread their work over the cores themselves


@click.group(
    commands=[upscale, compare, batch, stack, inspect, evaluate, degrade, methods, train],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="vsr")
def vsr() -> None:
    """Enlarge video with the real detail that neighbouring frames hold. No GPU is needed.

    \b
      vsr compare clip.mp4     will it help, and how long will it take?
      vsr upscale clip.mp4     writes clip_x2.mp4
    """


class _Stop(KeyboardInterrupt):
    """The exception that a signal to stop raises.

    After a plain `KeyboardInterrupt` that passed through an `exec`, Python would end by a signal, not with our status.
    """


def _stop(number: int, frame: object) -> None:
    """Answer a signal by raising `_Stop`."""
    raise _Stop


def main() -> None:
    """Set up the process, and run the command line."""
    fill_closed_streams()
    # Each unwinds, so that temporary files are removed. One that is ignored, as under nohup, stays so.
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
    atexit.register(gc.freeze)  # searching the libraries' objects for cycles would delay the exit by 0.3 s
    keep_freed_memory()
    if sys.argv[1:3] not in _THREADED_COMMANDS:
        os.environ.update(ONE_BLAS_THREAD)
    for stream in (sys.stdout, sys.stderr):
        reconfigure = getattr(stream, "reconfigure", None)
        if reconfigure:
            reconfigure(errors="backslashreplace")  # a file's name need not be valid in the terminal's encoding
    try:
        vsr(prog_name="vsr")
    except SystemExit as end:
        if end.code == INTERRUPTED:  # all is tidied, and Python would wait for the threads that are still computing
            os._exit(INTERRUPTED)
        raise
