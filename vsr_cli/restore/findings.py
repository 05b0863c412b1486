"""Tell people how a video was scanned."""

from collections.abc import Iterable
from itertools import groupby
from statistics import mode

from vsr_cli.errors import Warn
from vsr_cli.options import ReadOptions
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.quality.report import Row

_FOUND = {
    "progressive": ("progressive", "it is left whole"),
    "tff": ("interlaced, top field first", "it is deinterlaced"),
    "bff": ("interlaced, bottom field first", "it is deinterlaced"),
    "telecine": ("film with 2:3 pulldown", "its frames are woven back together"),
    "soft telecine": ("film with soft pulldown", "it is timed evenly"),
    "shifted": ("film with its fields paired one off", "they are paired again"),
}


def finding(scan: str, flagged: str | None) -> str:
    """Name a scan, and what the file says if that is otherwise."""
    stated = flagged or "progressive"
    agrees = scan == stated or "telecine" in scan
    return _FOUND[scan][0] + f", though the file says {_FOUND[stated][0]}" * (not agrees)


def noting_scan(clip: Clip, reading: ReadOptions, note: Warn) -> Clip:
    """Give a note where each kind of scan first appears, unless it is plain progressive video."""
    seen: set[str | None] = {None}

    def noted(frame: Frame) -> Frame:
        if frame.scan not in seen and frame.scan and (frame.scan != "progressive" or frame.flagged or len(seen) > 1):
            where = f"from {float(frame.time):.2f} s " * (len(seen) > 1)
            rate = ", which doubles its frame rate" * (frame.scan in ("tff", "bff") and reading.field_rate == "double")
            note(f"{where}the picture is {finding(frame.scan, frame.flagged)}: {_FOUND[frame.scan][1]}{rate}")
        seen.add(frame.scan)
        return frame

    return Clip(clip.format, map(noted, clip))


def stretches(rows: Iterable[Row]) -> list[Row]:
    """Return a report's account of each run of frames that have one scan."""
    found = []
    for scan, run in groupby(rows, lambda row: row["scan"]):
        own = list(run)
        flagged = mode(row["flagged"] for row in own)
        if scan:
            place = {"frame": own[0]["frame"], "time": own[0]["time"], "frames": len(own)}
            found.append(place | {"scan": scan, "flagged": flagged, "finding": finding(scan, flagged)})
    return found
