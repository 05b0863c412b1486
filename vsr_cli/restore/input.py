"""An input as the later stages see it: read and restored."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice, takewhile
from pathlib import Path
from statistics import mode

from vsr_cli.errors import OptionError, VsrError, Warn
from vsr_cli.media.read.inputs import PIPE_NAME, open_source
from vsr_cli.media.read.source import Source, SourceInfo
from vsr_cli.operators.area import Area
from vsr_cli.options import ReadOptions, StrPath
from vsr_cli.picture.format import UNSPECIFIED, Format
from vsr_cli.picture.frame import Clip, Scan, Span
from vsr_cli.progress import ignore
from vsr_cli.restore.bars import area_within_bars
from vsr_cli.restore.restore import Restoring, restore
from vsr_cli.restore.scan import FILM_PERIOD

SMALLEST_SCANNED = 16
_OPENING_FRAMES = 8
_FRAMES_FOR_EACH_STORED = {"tff": Fraction(2), "bff": Fraction(2), "telecine": Fraction(4, 5)}


@dataclass(frozen=True)
class Input:
    """A source, how it is to be restored, and the `scan` that its opening was found to have."""

    source: Source
    restoring: Restoring
    scan: Scan | None = None

    @property
    def reading(self) -> ReadOptions:
        return self.restoring.reading

    @property
    def info(self) -> SourceInfo:
        """What the source holds, counted in restored frames."""
        info, crop, reading = self.source.info, self.restoring.crop, self.reading
        is_interlaced, stored_rate = self.scan in ("tff", "bff"), 1 / self.restoring.period
        share = _FRAMES_FOR_EACH_STORED.get(self.scan or "", Fraction(1))
        share /= 1 + (is_interlaced and reading.field_rate == "single")
        counts_frames = share != 1 or (info.flagged and not reading.as_in_format_1)
        return replace(
            info,
            format=info.format.cropped(crop) if crop else info.format,
            rate=1 / FILM_PERIOD
            if self.scan == "soft telecine"
            else share * stored_rate
            if counts_frames
            else info.rate,
            time_base=info.time_base / share.numerator,
            frames=info.frames and round(share * info.frames),
            interlaced=is_interlaced,
            kept=(crop, info.format.width, info.format.height) if crop and reading.crop else None,
        )

    @property
    def expected_frames(self) -> int | None:
        return self.info.frames_in(self.reading.span)

    def within(self, span: Span) -> "Input":
        return replace(self, restoring=replace(self.restoring, reading=replace(self.reading, span=span)))

    def read(self, warn: Warn) -> Clip:
        return self.source.read(self.reading.span, warn)

    def clip(self, warn: Warn) -> Clip:
        return restore(self.read(warn), self.restoring)

    def glimpse(self, warn: Warn) -> Clip:
        """Return frames from about the start, quickly. There may be none."""
        return restore(self.source.read_near(self.reading.span, warn), self.restoring)

    def assume_matrix(self, other: Format) -> None:
        """Read a source that has no tag by the other's matrix. Guesses by size would differ between SD and HD."""
        own = self.source.info.format
        if own.layout.model == other.layout.model == "yuv" and own.colour.matrix == UNSPECIFIED:
            self.source.info = replace(self.source.info, format=own.with_matrix(other.matrix))

    def changed(self) -> VsrError:
        return VsrError(f"{self.info.name} changed while it was being read: put it back, or run the command again")

    def no_frames(self) -> VsrError:
        info = self.info
        length = f"it lasts about {float(info.frames / info.rate):.2f} s" if info.frames else "check its length"
        return VsrError(f"{info.name} has no frame between --start and --end: {length}")


def _crop(source: Source, reading: ReadOptions) -> Area | None:
    """Return what is kept of each upright frame. The user's numbers count from the corner of what a player shows."""
    info, asked = source.info, reading.crop
    whole = Area(0, 0, info.format.width, info.format.height)
    shown = info.crop or whole
    if asked == "auto":
        if info.name == PIPE_NAME:
            raise OptionError("--crop auto must see the whole video, so not a pipe: give --crop X,Y,W,H, or a file")
        frames = takewhile(lambda frame: not reading.span.ended_by(frame.time), source.read(reading.span, ignore))
        asked = area_within_bars((each for each in frames if each.time + each.duration > reading.span.start), shown)
    if asked and (asked.left + asked.width > shown.width or asked.top + asked.height > shown.height):
        raise OptionError(f"--crop reaches outside {info.name}, which is {shown.width}x{shown.height}")
    kept = replace(asked, left=shown.left + asked.left, top=shown.top + asked.top) if asked else shown
    return None if kept == whole else kept


def _opening_scan(source: Source, restoring: Restoring) -> Scan | None:
    reading, info = restoring.reading, source.info
    if reading.deinterlace == "off":
        return None
    if reading.as_in_format_1:
        return info.flagged or ("tff" if reading.deinterlace == "on" else None)
    span = Span() if info.path is None else reading.span
    frames = restore(source.read_near(span, ignore), replace(restoring, reading=replace(reading, span=span)))
    return mode([frame.scan for frame in islice(frames, _OPENING_FRAMES)] or [None])


def open_input(name: StrPath, reading: ReadOptions | None = None, scratch: Callable[[], Path] | None = None) -> Input:
    """Open a video, a still, a folder of frames or `-`. Given `scratch`, a pipe can be read more than once."""
    reading = reading or ReadOptions()
    source = open_source(os.fspath(name), reading.rate, reading.span.start, reading.as_in_format_1, scratch)
    info = source.info
    has_no_fields = info.kind == "still" or min(info.format.width, info.format.height) < SMALLEST_SCANNED
    if (info.kind != "video") if reading.as_in_format_1 else has_no_fields:
        reading = replace(reading, deinterlace="off")
    restoring = Restoring(reading, _crop(source, reading), (1 + info.rate_counts_fields) / info.rate, info.time_base)
    return Input(source, restoring, _opening_scan(source, restoring))
