"""How a job tells its caller what is happening."""

from collections.abc import Callable

from vsr_cli.errors import Warn

Progress = Callable[[str, int, int | None], None]
"""Receives the stage's name, the frames done, and the frames expected if that is known."""


def ignore(*_: object) -> None:
    """Do nothing. This is the listener to pass where nobody needs to be told."""


class Messages:
    """Passes a job's progress, warnings and notes on to its listeners. Each warning and note is given only once."""

    def __init__(self, on_warning: Warn | None, on_progress: Progress | None, on_note: Warn | None) -> None:
        self._on_warning = on_warning or ignore
        self._on_progress = on_progress or ignore
        self._on_note = on_note or ignore
        self._notes: set[str] = set()
        self.warnings: list[str] = []

    def warn(self, message: str) -> None:
        """Give a warning, and keep it for the report."""
        if message not in self.warnings:
            self.warnings.append(message)
            self._on_warning(message)

    def note(self, message: str) -> None:
        """Give a note: something that is worth knowing, but is no fault."""
        if message not in self._notes:
            self._notes.add(message)
            self._on_note(message)

    def progress(self, stage: str, done: int, expected: int | None) -> None:
        """Report how many frames of a stage are done. An estimate that has been passed is raised to that number."""
        if expected:
            expected = max(expected, done)
        self._on_progress(stage, done, expected)
