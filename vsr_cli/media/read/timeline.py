"""Give every frame an exact, rising time, whatever the file recorded."""

from fractions import Fraction

_LONGEST_GAP = 10  # seconds; ffmpeg closes the same gaps in the sound
_LONGEST_OVERLAP = Fraction(1, 10)


class Timeline:
    """Turns a stream's timestamps into seconds, one frame after another."""

    def __init__(self, time_base: Fraction, rate: Fraction, clock_jumps: bool) -> None:
        self._time_base, self._clock_jumps = time_base, clock_jumps
        self._usual_duration = 1 / rate
        self._shift = Fraction(0)
        self._previous: tuple[Fraction, Fraction] | None = None

    def place(self, timestamp: int | None, ticks: int | None) -> tuple[Fraction, Fraction]:
        """Return a frame's time and duration."""
        duration = ticks * self._time_base if ticks and ticks > 0 else self._usual_duration
        expected = sum(self._previous or (), Fraction(0))
        time = expected if timestamp is None else timestamp * self._time_base + self._shift
        if self._previous:
            last = self._previous[0]
            if time < last - _LONGEST_OVERLAP or (self._clock_jumps and time > expected + _LONGEST_GAP):
                self._shift += expected - time
                time = expected
            elif time <= last:
                time = last + max(self._time_base, Fraction(1, 1000))
        self._previous = time, duration
        return time, duration
