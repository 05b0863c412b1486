"""Progress, warnings and errors on the terminal, and the exit status."""

import logging
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import TYPE_CHECKING, Any, NoReturn, Self

import click

from vsr_cli.errors import OptionError, VsrError, Warn
from vsr_cli.progress import ignore

if TYPE_CHECKING:
    from tqdm import tqdm

    from vsr_cli.jobs.job import Job

FAILED = 1
WRONG_USAGE = 2
GATE_NOT_MET = 3
INTERRUPTED = 130
_STAGES_IN_FRAMES = ("planning", "upscaling", "scoring", "side by side", "aligning", "inspecting", "degrading")
_SHARES = 10**6
_LOG_LINE = "{desc}: {n_fmt}/{total_fmt} [{elapsed}<{remaining}, {rate_fmt}]"
_COMPILER_LOG = logging.getLogger("vsr_cli.compiled")
_LOG_INTERVAL = 30  # seconds between progress lines when nobody is watching


def _explain(error: BaseException) -> tuple[str, int]:
    """Return the message and the exit status for whatever ended a command."""
    if isinstance(error, KeyboardInterrupt):
        return "interrupted", INTERRUPTED
    if isinstance(error, VsrError):
        return f"error: {error}", WRONG_USAGE if isinstance(error, OptionError) else FAILED
    if isinstance(error, MemoryError):
        return "error: out of memory: close other programs, or try a smaller --scale", FAILED
    return f"error: unexpected {type(error).__name__}: {error}\nRun again with -v for the traceback.", FAILED


@contextmanager
def _ignore_lost_terminal() -> Iterator[None]:
    """Ignore an error in writing to standard error, so that a job goes on when its terminal or its log is gone."""
    try:
        yield
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


class _FirstRecord(logging.Handler):
    """A logging handler that passes on the first message, and drops the rest."""

    def __init__(self, say: Warn) -> None:
        super().__init__()
        self._say = say

    def emit(self, record: logging.LogRecord) -> None:
        say = self._say
        self._say = ignore
        say(record.getMessage())


class _WholeLines:
    """A stream for a progress bar that goes to a log, where it cannot be drawn over. Each new state gets a line."""

    def __init__(self) -> None:
        self._last = ""

    def write(self, text: str) -> None:
        """Print a state of the bar as a line, unless it is the last one again."""
        line = text.strip()
        if line and line != self._last:
            self._last = line
            click.echo(line, err=True)

    def flush(self) -> None:
        """Do nothing: each line is flushed as it is written."""


class Console:
    """Surrounds a command's work, and turns whatever ends it into a short message and a status."""

    def __init__(self, quiet: bool = False, verbose: bool = False) -> None:
        self.quiet = quiet
        self._verbose = verbose
        self._bar: tqdm[NoReturn] | None = None
        self._stage = ""
        self._compiling = _FirstRecord(self.note)

    def __enter__(self) -> Self:
        _COMPILER_LOG.setLevel(logging.INFO)
        _COMPILER_LOG.addHandler(self._compiling)
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        _COMPILER_LOG.removeHandler(self._compiling)
        self._close_bar()
        if error is None or isinstance(error, SystemExit | click.ClickException):
            return
        if self._verbose:
            traceback.print_exception(error)
        message, status = _explain(error)
        click.echo("\n".join([message, *getattr(error, "__notes__", ())]), err=True)
        sys.exit(status)

    def open_job(self, overwrite: bool = False, returns_rows: bool = True) -> "Job":
        """Return a job that speaks through this console."""
        from vsr_cli.jobs.job import Job

        return Job(overwrite, self.warn, self.progress, self.note, returns_rows)

    @_ignore_lost_terminal()
    def _say(self, line: str) -> None:
        """Print a line on standard error, above any progress bar."""
        if self._bar is not None and sys.stderr.isatty():
            self._bar.write(line, file=sys.stderr)
        else:
            click.echo(line, err=True)

    def warn(self, message: str) -> None:
        """Print a warning."""
        self._say(f"warning: {message}")

    def note(self, message: str) -> None:
        """Print a note, unless the command is quiet."""
        if not self.quiet:
            self._say(f"note: {message}")

    def error(self, message: str) -> None:
        """Print an error after which the command goes on."""
        self._say(f"error: {message}")

    def _ensure_bar(self, stage: str, **looks: Any) -> "tqdm[NoReturn]":
        """Return the progress bar for a stage. A new stage closes the last one's, and starts its own."""
        if self._bar is None or stage != self._stage:
            from tqdm import tqdm

            self._close_bar()
            if not sys.stderr.isatty():
                looks = {"bar_format": _LOG_LINE, "file": _WholeLines(), "mininterval": _LOG_INTERVAL} | looks
            # Frames arrive a window at a time, so only the mean rate gives a steady estimate.
            self._bar = tqdm(desc=stage, smoothing=0, miniters=0, **looks)
            self._stage = stage
        return self._bar

    @_ignore_lost_terminal()
    def progress(self, stage: str, done: int, expected: int | None) -> None:
        """Show how many frames or steps of a stage are done."""
        if not self.quiet:
            unit = "frame" if stage in _STAGES_IN_FRAMES else "step"
            bar = self._ensure_bar(stage, total=expected, initial=done, unit=unit)
            bar.total = expected
            bar.update(done - bar.n)

    @_ignore_lost_terminal()
    def show_share(self, label: str, share: float) -> None:
        """Show the share of a batch that is done."""
        if not self.quiet:
            layout = "{l_bar}{bar}|" if sys.stderr.isatty() else "{desc}: {percentage:3.0f}%"
            bar = self._ensure_bar("batch", total=_SHARES, bar_format=layout + " [{elapsed}<{remaining}]")
            bar.set_description_str(label, refresh=False)
            bar.update(round(share * _SHARES) - bar.n)

    @_ignore_lost_terminal()
    def _close_bar(self) -> None:
        """End the progress bar, if there is one."""
        if self._bar is not None:
            self._bar.close()
            self._bar = None
