"""Choose the rate that an output states, and fit frames to an output that has only one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from vsr_cli.media.write.encode import Clock
from vsr_cli.picture.frame import Timing

_KIN = [Fraction(text) for text in ("2/5", "1/2", "4/5", "1", "5/4", "2", "5/2")]  # between film, frames and fields
_CLOSE = Fraction(11, 10_000)  # seconds; Matroska rounds to a thousandth
_MOST_HALVINGS = 3


def _frames_at_each_rate(timings: Sequence[Timing], nominal: Fraction) -> dict[Fraction, int]:
    durations = Counter(duration for _, duration in timings)
    rates = (nominal * kin for kin in _KIN)
    return {rate: sum(n for duration, n in durations.items() if abs(duration - 1 / rate) < _CLOSE) for rate in rates}


def usual_rate(timings: Sequence[Timing], nominal: Fraction) -> Fraction:
    """Return the rate of most frames. The `nominal` one is the opening's, and a disc may go on otherwise."""
    counts = _frames_at_each_rate(timings, nominal)
    usual = max(counts, key=lambda rate: (counts[rate], rate == nominal))
    return usual if 2 * counts[usual] > len(timings) else nominal


def fixed_rate(timings: Sequence[Timing], nominal: Fraction) -> Fraction:
    """Return the one rate for a whole video: that of its quickest part, if that is more than a moment."""
    counts = _frames_at_each_rate(timings, nominal)
    return max([usual_rate(timings, nominal), *(rate for rate, n in counts.items() if n > max(len(timings) / 100, 4))])


def fitting_time_base(timings: Sequence[Timing], time_base: Fraction, slack: Fraction | None) -> Fraction:
    """Return the tick, halved until no frame is over `slack` seconds from its time, or else over a tick."""
    for _ in range(_MOST_HALVINGS):
        clock = Clock(time_base)
        errors = (abs(clock.place(*timing)[0] * time_base - (timing[0] - timings[0][0])) for timing in timings)
        if max(errors) <= (slack or time_base):
            break
        time_base /= 2
    return time_base


@dataclass
class Pacer:
    """Says how often each frame must be written at a fixed rate. Jitter of under a frame changes nothing."""

    rate: Fraction
    _due: Fraction | None = None

    @property
    def has_begun(self) -> bool:
        return self._due is not None

    def copies(self, timing: Timing) -> int:
        due = timing[0] if self._due is None else self._due
        periods = (sum(timing, Fraction(0)) - due) * self.rate
        copies = 1 if abs(periods - 1) < Fraction(3, 4) else max(round(periods), self._due is None)
        self._due = due + copies / self.rate
        return copies
