"""What every kind of input offers."""

from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Literal, Protocol

from vsr_cli.errors import Warn
from vsr_cli.media.read.listing import Listing
from vsr_cli.operators.area import Area
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Clip, FieldOrder, Span

DEFAULT_RATE = Fraction(25)


@dataclass(frozen=True)
class SourceInfo:
    """What is known of an input before it is read through.

    `frames` is an estimate, or None for a pipe. `time_base` divides every frame's time. Times count from `origin`,
    the moment on the file's own clock at which a player starts. `uncarried` names metadata that no output can keep.
    `crop` is the part that the container says to show, and `members` are the files that a playlist leads to.
    `flagged` is what the file says of its first frame. Restoring adds whether it is truly `interlaced`, and the part
    that is `kept` by --crop, with the width and height of the whole.
    """

    name: str
    path: Path | None
    kind: Literal["video", "still", "frames"]
    format: Format
    rate: Fraction
    time_base: Fraction
    frames: int | None
    codec: str
    flagged: FieldOrder | None = None
    interlaced: bool = False
    rate_counts_fields: bool = False
    has_own_timing: bool = False
    stream_index: int | None = None
    origin: Fraction = Fraction(0)
    uncarried: tuple[str, ...] = ()
    listing: Listing = field(default_factory=Listing)
    crop: Area | None = None
    kept: tuple[Area, int, int] | None = None
    members: tuple[Path, ...] = ()

    @property
    def files(self) -> tuple[Path, ...]:
        """All that is read, and so must never be overwritten."""
        return (self.path, *self.members) if self.path else ()

    def frames_in(self, span: Span) -> int | None:
        """Estimate how many frames the span holds."""
        ends = [end for end in (self.frames, span.end and span.end * self.rate) if end is not None]
        return max(round(min(ends) - span.start * self.rate), 1) if ends else None


class Source(Protocol):
    """An input that has been opened. Unless it is a pipe, it can be read many times, and sent to a worker."""

    info: SourceInfo

    def read(self, span: Span, warn: Warn) -> Clip:
        """Return upright frames that cover the span. Those before and after it are context for `restore`."""

    def read_near(self, span: Span, warn: Warn) -> Clip:
        """Return frames from about the span's start, without reading all that comes before. There may be none.

        A pipe keeps them for `read`, so only a few may be taken.
        """

    def read_from(self, seek_point: int) -> Clip:
        """Return the frames from a seek point on. Their times mean nothing."""
