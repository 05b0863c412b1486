"""Give every frame an exact, rising time, whatever the file recorded."""

from fractions import Fraction

from vsr_cli.media.read.clock import LONGEST_GAP, LONGEST_OVERLAP

_SHORTEST_STEP = Fraction(1, 1000)  # seconds between two frames that the file gives the same time


class Timeline:
    """Turns a stream's timestamps into rising times in seconds, one frame after another.

    With `closes_gaps`, it closes long gaps by itself, as it must where the clock jumps and no `MendedClock` mends it.
    """

    def __init__(self, time_base: Fraction, rate: Fraction, closes_gaps: bool) -> None:
        self._time_base = time_base
        self._closes_gaps = closes_gaps
        self._usual_duration = 1 / rate
        self._correction = Fraction(0)
        self._last_time: Fraction | None = None
        self._expected_time = Fraction(0)

    def place_frame(
        self, timestamp: int | None, duration_ticks: int | None, shift: Fraction = Fraction(0)
    ) -> tuple[Fraction, Fraction]:
        """Return the next frame's time and duration in seconds. `shift` is added to its timestamp."""
        duration = self._usual_duration
        if duration_ticks and duration_ticks > 0:
            duration = duration_ticks * self._time_base
        time = self._expected_time
        if timestamp is not None:
            time = timestamp * self._time_base + shift + self._correction
        if self._last_time is not None:
            jumps_back = time < self._last_time - LONGEST_OVERLAP
            jumps_forward = self._closes_gaps and time > self._expected_time + LONGEST_GAP
            if jumps_back or jumps_forward:
                self._correction += self._expected_time - time
                time = self._expected_time
            elif time <= self._last_time:
                time = self._last_time + max(self._time_base, _SHORTEST_STEP)
        self._last_time = time
        self._expected_time = time + duration
        return time, duration
