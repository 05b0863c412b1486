"""The `vsr` command."""

import os
import signal
import sys

import click

from vsr_cli.cli.batch import batch
from vsr_cli.cli.compare import compare
from vsr_cli.cli.degrade import degrade
from vsr_cli.cli.evaluate import evaluate
from vsr_cli.cli.inspect import inspect
from vsr_cli.cli.methods import methods
from vsr_cli.cli.stack import stack
from vsr_cli.cli.train import train
from vsr_cli.cli.upscale import upscale
from vsr_cli.machine import ONE_BLAS_THREAD, keep_freed_memory
from vsr_cli.version import __version__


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


def main() -> None:
    # Unwind as on Ctrl-C, so that temporary files are removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if (hang_up := getattr(signal, "SIGHUP", None)) and signal.getsignal(hang_up) != signal.SIG_IGN:  # as under nohup
        signal.signal(hang_up, signal.default_int_handler)
    keep_freed_memory()
    if "train" not in sys.argv[1:2]:
        os.environ.update(ONE_BLAS_THREAD)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")  # a file's name need not be valid in the terminal's encoding
    vsr(prog_name="vsr")
