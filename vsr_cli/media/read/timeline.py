"""Give every frame an exact, rising time, whatever the file recorded."""

from fractions import Fraction

from vsr_cli.media.read.clock import LONGEST_GAP, LONGEST_OVERLAP


class Timeline:
    """Turns a stream's timestamps into seconds, one frame after another.

    With `clock_jumps`, it closes long gaps by itself, as it must where no `MendedClock` does.
    """

    def __init__(self, time_base: Fraction, rate: Fraction, clock_jumps: bool) -> None:
        self._time_base, self._clock_jumps = time_base, clock_jumps
        self._usual_duration = 1 / rate
        self._shift = Fraction(0)
        self._previous: tuple[Fraction, Fraction] | None = None

    def place(
        self, timestamp: int | None, ticks: int | None, shift: Fraction = Fraction(0)
    ) -> tuple[Fraction, Fraction]:
        """Return a frame's time and duration."""
        duration = ticks * self._time_base if ticks and ticks > 0 else self._usual_duration
        expected = sum(self._previous or (), Fraction(0))
        time = expected if timestamp is None else timestamp * self._time_base + shift + self._shift
        if self._previous:
            last = self._previous[0]
            if time < last - LONGEST_OVERLAP or (self._clock_jumps and time > expected + LONGEST_GAP):
                self._shift += expected - time
                time = expected
            elif time <= last:
                time = last + max(self._time_base, Fraction(1, 1000))
        self._previous = time, duration
        return time, duration
