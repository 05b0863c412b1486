"""What every kind of input offers."""

from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Literal, Protocol

from vsr_cli.errors import Warn
from vsr_cli.media.disc.titles import Title
from vsr_cli.media.read.listing import Listing
from vsr_cli.operators.area import Area
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Clip, FieldOrder, Span


@dataclass(frozen=True)
class SourceInfo:
    """What is known of an input before it is read through."""

    name: str
    path: Path | None
    kind: Literal["video", "still", "frames"]
    format: Format
    rate: Fraction
    time_base: Fraction  # divides every frame's time
    frames: int | None  # an estimate; None for a pipe
    codec: str
    flagged: FieldOrder | None = None  # what the file says of its first frame
    interlaced: bool = False  # what the picture shows, once its scan is known
    rate_counts_fields: bool = False
    has_own_timing: bool = False
    stream_index: int | None = None
    origin: Fraction = Fraction(0)  # times count from here: the moment on the file's own clock at which a player starts
    uncarried: tuple[str, ...] = ()  # names the metadata that no output can keep
    listing: Listing = field(default_factory=Listing)
    crop: Area | None = None  # the part that the container says to show
    kept: tuple[Area, int, int] | None = None  # the part that --crop keeps, and the width and height of the whole
    members: tuple[Path, ...] = ()  # the files that a playlist leads to, or all those of a disc
    title: Title | None = None  # of a disc, whose `path` is the file that the title begins in

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that is read, and so must never be overwritten."""
        return (self.path, *self.members) if self.path else ()

    @property
    def frame_period(self) -> Fraction:
        """The usual duration of a decoded frame, in seconds."""
        return 2 / self.rate if self.rate_counts_fields else 1 / self.rate

    def estimate_frames(self, span: Span) -> int | None:
        """Estimate how many frames a span holds. Return None if neither the input nor the span has a known end."""
        ends: list[Fraction] = []
        if self.frames is not None:
            ends.append(Fraction(self.frames))
        if span.end is not None:
            ends.append(span.end * self.rate)
        if not ends:
            return None
        return max(round(min(ends) - span.start * self.rate), 1)


class Source(Protocol):
    """An input that has been opened. Unless it is a pipe, it can be read many times, and sent to a worker."""

    info: SourceInfo

    def read(self, span: Span, warn: Warn) -> Clip:
        """Return upright frames that cover a span. There may be more before it and after it."""

    def read_near(self, span: Span, warn: Warn) -> Clip:
        """Return frames from about a span's start, without reading all that comes before. There may be none.

        A pipe keeps them for `read`, so only a few may be taken.
        """

    def read_from(self, seek_point: int) -> Clip:
        """Return the frames from a seek point on. Their times mean nothing."""
