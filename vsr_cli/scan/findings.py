"""Tell people how a video was scanned."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from vsr_cli.errors import Warn
from vsr_cli.picture.frame import Clip, Frame, Moment
from vsr_cli.quality.report import Row


class _Wording(NamedTuple):
    """What a scan is called, and what is done about it."""

    name: str
    remedy: str


_WORDINGS = {
    "progressive": _Wording("progressive", "it is left whole"),
    "tff": _Wording("interlaced, top field first", "it is deinterlaced"),
    "bff": _Wording("interlaced, bottom field first", "it is deinterlaced"),
    "telecine": _Wording("film with 2:3 pulldown", "its frames are woven back together"),
    "soft telecine": _Wording("film with soft pulldown", "it is timed evenly"),
    "shifted": _Wording("film with its fields paired one off", "they are paired again"),
}


def describe_scan(scan: str, flagged: str | None) -> str:
    """Name a scan in words, and add what the file says if that differs."""
    stated = flagged or "progressive"
    if scan == stated or "telecine" in scan:
        return _WORDINGS[scan].name
    return f"{_WORDINGS[scan].name}, though the file says {_WORDINGS[stated].name}"


def note_scans(clip: Clip, field_rate: str, note: Warn) -> Clip:
    """Pass decoded frames on, and give a note where each kind of scan first appears.

    An opening that is progressive, and is flagged so, gets none.
    """
    seen: set[str] = set()

    def word_note(scan: str, moment: Moment, frame: Frame) -> str:
        text = f"the picture is {describe_scan(scan, frame.flagged)}: {_WORDINGS[scan].remedy}"
        if seen:
            text = f"from {float(moment.time):.2f} s {text}"
        if scan in ("tff", "bff") and field_rate == "double":
            text += ", which doubles its frame rate"
        return text

    def watch(frame: Frame) -> Frame:
        for moment in frame.moments:
            if moment.scan and moment.scan not in seen:
                if moment.scan != "progressive" or frame.flagged or seen:
                    note(word_note(moment.scan, moment, frame))
                seen.add(moment.scan)
        return frame

    return clip.map(watch)


@dataclass
class _Stretch:
    """A run of frames with one scan. `flags` counts them by what the file says."""

    scan: str | None
    frame: int
    time: float
    flags: Counter[str | None] = field(default_factory=Counter)


class ScanSummary:
    """Collects the runs of frames that have one scan, for a report."""

    def __init__(self) -> None:
        self._stretches: list[_Stretch] = []
        self._count = 0

    def add(self, time: float, scan: str | None, flagged: str | None) -> None:
        """Count the next frame."""
        if not self._stretches or self._stretches[-1].scan != scan:
            self._stretches.append(_Stretch(scan, self._count, time))
        self._stretches[-1].flags[flagged] += 1
        self._count += 1

    def describe(self) -> list[Row]:
        """Return a report's entry for each run whose scan is known."""
        entries = []
        for stretch in self._stretches:
            if stretch.scan:
                flagged, _ = stretch.flags.most_common(1)[0]
                entry: Row = {"frame": stretch.frame, "time": stretch.time, "frames": stretch.flags.total()}
                entry |= {"scan": stretch.scan, "flagged": flagged, "finding": describe_scan(stretch.scan, flagged)}
                entries.append(entry)
        return entries
