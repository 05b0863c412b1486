"""An input with what has been decided about it: how it was scanned, and which part of the picture is kept."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from fractions import Fraction
from itertools import islice
from pathlib import Path
from statistics import mode

from vsr_cli.errors import OptionError, VsrError, Warn
from vsr_cli.filters.crop import crop
from vsr_cli.media.read.inputs import PIPE_NAME, open_source
from vsr_cli.media.read.source import Source, SourceInfo
from vsr_cli.operators.area import Area
from vsr_cli.options.groups import ReadOptions
from vsr_cli.options.values import StrPath
from vsr_cli.picture.format import UNSPECIFIED, Format
from vsr_cli.picture.frame import Clip, Frame, Scan, Span
from vsr_cli.progress import Messages, ignore
from vsr_cli.scan.bars import find_area_within_bars
from vsr_cli.scan.decide import decide_scan
from vsr_cli.scan.descan import ScanPlan, descan
from vsr_cli.scan.findings import note_scans
from vsr_cli.scan.moments import FILM_PERIOD

SMALLEST_SCANNED = 16  # pixels a side; smaller frames are taken as progressive
_OPENING_FRAMES = 8
_LARGEST_ASPECT_TERM = 4000


@dataclass(frozen=True)
class Input:
    """A source, the options that it is read with, the `area` that is kept, and the scan of its `opening`."""

    source: Source
    reading: ReadOptions
    area: Area | None = None
    opening: Scan | None = None

    @property
    def _frames_per_decoded_frame(self) -> Fraction:
        if self.opening in ("tff", "bff") and self.reading.field_rate == "double":
            return Fraction(2)
        return Fraction(4, 5) if self.opening == "telecine" else Fraction(1)

    @property
    def _rate(self) -> Fraction:
        """The rate of whole frames, if the video goes on as it opens."""
        stored = self.source.info
        if self.opening == "soft telecine":
            return 1 / FILM_PERIOD
        if self._frames_per_decoded_frame != 1 or stored.flagged:
            return self._frames_per_decoded_frame / stored.frame_period
        return stored.rate

    @property
    def info(self) -> SourceInfo:
        """What the source holds once it is descanned and cropped."""
        stored = self.source.info
        ratio = self._frames_per_decoded_frame
        return replace(
            stored,
            format=stored.format.crop(self.area) if self.area else stored.format,
            rate=self._rate,
            time_base=stored.time_base / ratio.numerator,
            frames=None if stored.frames is None else round(ratio * stored.frames),
            interlaced=self.opening in ("tff", "bff"),
            kept=(self.area, stored.format.width, stored.format.height) if self.area and self.reading.crop else None,
        )

    @property
    def expected_frames(self) -> int | None:
        """An estimate of the number of whole frames between --start and --end."""
        return self.info.estimate_frames(self.reading.span)

    @property
    def scan(self) -> ScanPlan:
        """The plan for the stage `descan`."""
        return ScanPlan(self._rate, self.expected_frames)

    def with_span(self, span: Span) -> "Input":
        """Return the same input, to be read over another stretch of time."""
        return replace(self, reading=replace(self.reading, start=span.start, end=span.end))

    def decode(self, warn: Warn, note: Warn = ignore) -> Clip:
        """Return the decoded frames, each with the verdict on its scan. This is the clip that `process` takes."""
        clip = decide_scan(self.source.read(self.reading.span, warn), self.reading, self.source.info)
        return note_scans(clip, self.reading.field_rate, note)

    def read(self, warn: Warn) -> Clip:
        """Return the whole, cropped frames, for work that enlarges nothing: scoring, degrading or training."""
        return crop(descan(self.decode(warn), self.scan), self.area)

    def count_frames(self, warn: Warn) -> int:
        """Read the span through, and count its whole frames."""
        return sum(len(frame.moments) for frame in self.decode(warn))

    def decode_near_start(self, warn: Warn) -> Clip:
        """Return decoded frames from about --start, without reading all that comes before. There may be none."""
        return decide_scan(self.source.read_near(self.reading.span, warn), self.reading, self.source.info)

    def read_near_start(self, warn: Warn) -> Clip:
        """Return whole, cropped frames from about --start, without reading all that comes before. There may be none."""
        return crop(descan(self.decode_near_start(warn), self.scan), self.area)

    def describe_at_rate(self, rate: Fraction) -> SourceInfo:
        """Return `info` as an output needs it, for frames that the stages have brought to some rate."""
        info = self.info
        ratio = rate / info.rate
        return replace(info, rate=rate, time_base=info.time_base / ratio.numerator)

    def assume_matrix(self, other: Format) -> None:
        """Read a source that has no colour matrix by another format's. Guesses by size differ between SD and HD."""
        own = self.source.info.format
        if own.layout.model == other.layout.model == "yuv" and own.colour.matrix == UNSPECIFIED:
            self.source.info = replace(self.source.info, format=own.with_matrix(other.matrix))

    def make_changed_error(self) -> VsrError:
        """Return the error for an input that changed during the job."""
        return VsrError(f"{self.info.name} changed while it was being read: put it back, or run the command again")

    def make_empty_error(self) -> VsrError:
        """Return the error for an input that has no frame in its span."""
        info = self.info
        length = f"it lasts about {float(info.frames / info.rate):.2f} s" if info.frames else "check its length"
        return VsrError(f"{info.name} has no frame between --start and --end: {length}")


def _decode_span(source: Source, span: Span) -> Iterator[Frame]:
    """Yield the decoded frames that are on screen at some time in a span."""
    for frame in source.read(span, ignore):
        if span.has_ended_by(frame.time):
            return
        if frame.time + frame.duration > span.start:
            yield frame


def decide_area(source: Source, reading: ReadOptions) -> Area | None:
    """Return the part of each upright frame that is kept, or None for all of it.

    The user's numbers count from the corner of what a player shows. `auto` reads the span through.
    """
    info = source.info
    whole = Area(0, 0, info.format.width, info.format.height)
    shown = info.crop or whole
    asked = reading.crop
    if asked == "auto":
        if info.name == PIPE_NAME:
            raise OptionError("--crop auto must see the whole video, so not a pipe: give --crop X,Y,W,H, or a file")
        asked = find_area_within_bars(_decode_span(source, reading.span), shown, reading.finds_borders)
    kept = shown
    if asked:
        if asked.left + asked.width > shown.width or asked.top + asked.height > shown.height:
            raise OptionError(f"--crop reaches outside {info.name}, which is {shown.width}x{shown.height}")
        kept = replace(asked, left=shown.left + asked.left, top=shown.top + asked.top)
    return None if kept == whole else kept


def _find_opening_scan(source: Source, reading: ReadOptions) -> Scan | None:
    """Return the commonest scan among the first few frames. A pipe's are taken from its very start."""
    if reading.deinterlace == "off":
        return None
    opening = Input(source, reading)
    if source.info.path is None:
        opening = opening.with_span(Span())
    moments = (moment for frame in opening.decode_near_start(ignore) for moment in frame.moments)
    scans = [moment.scan for moment in islice(moments, _OPENING_FRAMES)]
    return mode(scans) if scans else None


def examine_source(source: Source, reading: ReadOptions) -> Input:
    """Decide how a source is read: the area to keep, and the scan that it opens with."""
    info = source.info
    if info.kind == "still" or min(info.format.width, info.format.height) < SMALLEST_SCANNED:
        reading = replace(reading, deinterlace="off")
    return Input(source, reading, decide_area(source, reading), _find_opening_scan(source, reading))


def open_as_asked(name: StrPath, reading: ReadOptions, scratch: Callable[[], Path] | None = None) -> Source:
    """Open a video, a still, a folder of frames or `-`. Given `scratch`, a pipe can be read more than once."""
    source = open_source(
        os.fspath(name),
        rate=reading.fps,
        start=reading.start,
        stream=reading.stream,
        mends_clock=reading.mends_clock,
        title=reading.title_number,
        scratch=scratch,
    )
    if reading.aspect:
        info = source.info
        shown = info.crop or info.format
        pixel_aspect = (reading.aspect * shown.height / shown.width).limit_denominator(_LARGEST_ASPECT_TERM)
        source.info = replace(info, format=replace(info.format, pixel_aspect=pixel_aspect))
    return source


def note_title(info: SourceInfo, reading: ReadOptions, messages: Messages) -> None:
    """Say which title of a disc was chosen, if the user left that open and there are several."""
    title = info.title
    if not title or reading.title is not None or len(title.entries) == 1:
        return
    length = timedelta(seconds=round(title.playback.seconds))
    choice = f"title {title.number} of {len(title.entries)} is the longest ({length})"
    messages.note(f"{choice}: --title N or all chooses others")
    unread = [entry for entry in title.entries if entry.index is None]
    if unread:
        numbers = ", ".join(str(entry.number) for entry in unread)
        messages.warn(f"title(s) {numbers} of {info.name} cannot be read, and may be longer: {unread[0].fault}")


def open_input(name: StrPath, reading: ReadOptions | None = None) -> Input:
    """Open a video, a still, a folder of frames or `-`, and decide how it is read."""
    reading = reading or ReadOptions()
    return examine_source(open_as_asked(name, reading), reading)
