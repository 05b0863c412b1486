"""Progress, warnings and errors on the terminal, and the exit status."""

import sys
import traceback
from types import TracebackType
from typing import TYPE_CHECKING, NoReturn, Self

import click

from vsr_cli.errors import OptionError, VsrError

if TYPE_CHECKING:
    from tqdm import tqdm

FAILED, WRONG_USAGE, GATE_NOT_MET, INTERRUPTED = 1, 2, 3, 130
_STAGES_IN_FRAMES = ("upscaling", "scoring", "aligning", "inspecting", "degrading")
_LOG_INTERVAL = 30  # seconds between progress lines when nobody is watching


def _explained(error: BaseException) -> tuple[str, int]:
    if isinstance(error, KeyboardInterrupt):
        return "interrupted", INTERRUPTED
    if isinstance(error, VsrError):
        return f"error: {error}", WRONG_USAGE if isinstance(error, OptionError) else FAILED
    if isinstance(error, MemoryError):
        return "error: out of memory: close other programs, or try a smaller --scale", FAILED
    return f"error: unexpected {type(error).__name__}: {error}\nRun again with -v for the traceback.", FAILED


class Console:
    """Surrounds a command's work, and turns whatever ends it into a short message and a status."""

    def __init__(self, quiet: bool = False, verbose: bool = False) -> None:
        self.quiet, self._verbose = quiet, verbose
        self._bar: tqdm[NoReturn] | None = None
        self._stage = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._close_bar()
        if error is None or isinstance(error, SystemExit | click.ClickException):
            return
        if self._verbose:
            traceback.print_exception(error)
        message, status = _explained(error)
        click.echo(message, err=True)
        sys.exit(status)

    def warn(self, message: str) -> None:
        if self._bar is not None and sys.stderr.isatty():
            self._bar.write(f"warning: {message}", file=sys.stderr)
        else:
            self._close_bar()
            click.echo(f"warning: {message}", err=True)

    def progress(self, stage: str, done: int, expected: int | None) -> None:
        if self.quiet:
            return
        if self._bar is None or stage != self._stage:
            from tqdm import tqdm

            self._close_bar()
            interval = 0.1 if sys.stderr.isatty() else _LOG_INTERVAL
            # Frames arrive a window at a time, so only the mean rate gives a steady estimate.
            unit = "frame" if stage in _STAGES_IN_FRAMES else "step"
            self._bar = tqdm(
                desc=stage, total=expected, initial=done, unit=unit, smoothing=0, miniters=1, mininterval=interval
            )
            self._stage = stage
        self._bar.total = expected
        self._bar.update(done - self._bar.n)

    def _close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
