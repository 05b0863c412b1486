"""How a job tells its caller what is happening."""

from collections.abc import Callable

from vsr_cli.errors import Warn

Progress = Callable[[str, int, int | None], None]
"""Receives the stage's name, the frames done, and the frames expected if that is known."""


def ignore(*_: object) -> None:
    """Stand in for a listener, where nobody needs to be told."""


class Messages:
    """A job's progress, warnings and notes. A note is worth knowing, but is no fault."""

    def __init__(self, on_warning: Warn | None, on_progress: Progress | None, on_note: Warn | None) -> None:
        self._on_warning, self._on_progress = on_warning or ignore, on_progress or ignore
        self.note: Warn = on_note or ignore
        self.warnings: list[str] = []

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            self._on_warning(message)

    def progress(self, stage: str, done: int, expected: int | None) -> None:
        self._on_progress(stage, done, expected and max(expected, done))
