"""Frame rates and timestamps: choose an output's rate and time base, and fit frames to them."""

import math
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

from vsr_cli.media.write.spool import Spool
from vsr_cli.picture.frame import Timing

MAX_RATE_DENOMINATOR = 65535
"""The largest denominator of a frame rate that is stated to an encoder or a muxer."""

# The ratios between the rates of film, of video frames and of fields.
_RATE_RATIOS = [Fraction(text) for text in ("2/5", "1/2", "4/5", "1", "5/4", "2", "5/2")]
_DURATION_TOLERANCE = Fraction(11, 10_000)  # seconds; Matroska rounds to a thousandth
_COUNTING_BATCH = 128  # frames
# A part of the video is only a moment if it has at most this many frames, or at most this percentage of them.
_MOMENT_FRAMES = 4
_MOMENT_PERCENT = 1
_MAX_HALVINGS = 3
_MAX_JITTER_PERIODS = Fraction(3, 4)
_HALF = Fraction(1, 2)


class Clock:
    """Converts the times of one frame after another into ticks of a time base, which start at zero and always rise."""

    def __init__(self, time_base: Fraction) -> None:
        self._time_base = time_base
        self._first_time: Fraction | None = None
        self._last_tick = -1

    def convert_to_ticks(self, time: Fraction, duration: Fraction) -> tuple[int, int]:
        """Return the next frame's timestamp and duration in ticks. Each frame takes at least one tick."""
        if self._first_time is None:
            self._first_time = time
        nearest_tick = math.floor((time - self._first_time) / self._time_base + _HALF)
        self._last_tick = max(nearest_tick, self._last_tick + 1)
        duration_ticks = max(round(duration / self._time_base), 1)
        return self._last_tick, duration_ticks


def find_usual_rate(timings: Spool[Timing], nominal: Fraction) -> Fraction:
    """Return the frame rate that most frames have, or the `nominal` rate if there is none.

    The nominal rate is that of the video's opening, and a disc may go on at another.
    """
    counts = _count_frames_by_rate(timings, nominal)
    return _pick_majority_rate(counts, len(timings), nominal)


def choose_fixed_rate(timings: Spool[Timing], nominal: Fraction) -> Fraction:
    """Choose one frame rate for a whole video: that of its fastest part, if that part is more than a moment."""
    counts = _count_frames_by_rate(timings, nominal)
    usual_rate = _pick_majority_rate(counts, len(timings), nominal)
    moment = max(len(timings) * _MOMENT_PERCENT / 100, _MOMENT_FRAMES)
    lasting_rates = [rate for rate, count in counts.items() if count > moment]
    return max([usual_rate, *lasting_rates])


def _count_frames_by_rate(timings: Spool[Timing], nominal: Fraction) -> dict[Fraction, int]:
    """For each rate that is related to the nominal one, count the frames whose duration is one period of it."""
    counts = {nominal * ratio: 0 for ratio in _RATE_RATIOS}
    durations = (duration for _, duration in timings)
    while True:
        # Equal durations are compared only once. Batches bound the memory when all durations differ.
        batch = Counter(islice(durations, _COUNTING_BATCH))
        if not batch:
            return counts
        for rate in counts:
            period = 1 / rate
            for duration, frames in batch.items():
                if abs(duration - period) < _DURATION_TOLERANCE:
                    counts[rate] += frames


def _pick_majority_rate(counts: dict[Fraction, int], total_frames: int, nominal: Fraction) -> Fraction:
    """Return the rate that more than half of all frames have, or else the nominal rate, which also wins a tie."""
    commonest = max(counts, key=lambda rate: (counts[rate], rate == nominal))
    return commonest if 2 * counts[commonest] > total_frames else nominal


def refine_time_base(timings: Spool[Timing], time_base: Fraction, tolerance: Fraction | None) -> Fraction:
    """Halve a time base, a few times at most, until every frame's timestamp is close enough to its true time.

    `tolerance` is in seconds. With None, a frame may be off by one tick.
    """
    for _ in range(_MAX_HALVINGS):
        if _is_fine_enough(timings, time_base, tolerance or time_base):
            break
        time_base /= 2
    return time_base


def _is_fine_enough(timings: Spool[Timing], time_base: Fraction, tolerance: Fraction) -> bool:
    """Say whether a time base puts every frame within `tolerance` seconds of its true time."""
    clock = Clock(time_base)
    start, _ = timings.first
    for time, duration in timings:
        tick, _ = clock.convert_to_ticks(time, duration)
        if abs(tick * time_base - (time - start)) > tolerance:
            return False
    return True


@dataclass
class Pacer:
    """Fits frames to a fixed frame rate, by saying how many times each must be written.

    Jitter of less than a frame changes nothing.
    """

    rate: Fraction
    _written_until: Fraction | None = None

    @property
    def has_begun(self) -> bool:
        """Whether any frame has been counted."""
        return self._written_until is not None

    def count_copies(self, timing: Timing) -> int:
        """Return how many times the next frame must be written. 0 drops it, which never happens to the first."""
        time, duration = timing
        min_copies = 0 if self.has_begun else 1
        start = time if self._written_until is None else self._written_until
        periods = (time + duration - start) * self.rate
        is_on_time = abs(periods - 1) < _MAX_JITTER_PERIODS
        copies = 1 if is_on_time else max(round(periods), min_copies)
        self._written_until = start + copies / self.rate
        return copies
