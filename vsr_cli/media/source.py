"""What every kind of input offers."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Literal, Protocol

from vsr_cli.errors import Warn
from vsr_cli.media.marks import Mark
from vsr_cli.media.picture import Picture, PictureFormat

DEFAULT_RATE = Fraction(25)
Deinterlace = Literal["auto", "on", "off"]
DEINTERLACE_MODES: tuple[Deinterlace, ...] = ("auto", "on", "off")
Pictures = Generator[Picture, None, None]


@dataclass(frozen=True)
class Span:
    """Seconds from the start of the file; the end is excluded."""

    start: Fraction = Fraction(0)
    end: Fraction | None = None

    def ended_by(self, time: Fraction) -> bool:
        return self.end is not None and time >= self.end


@dataclass(frozen=True)
class SourceInfo:
    """An input as its pictures arrive: upright and progressive.

    `frames` is an estimate, or None for a pipe. `time_base` divides every picture's time.
    """

    name: str
    path: Path | None
    kind: Literal["video", "still", "frames"]
    format: PictureFormat
    rate: Fraction
    time_base: Fraction
    frames: int | None
    codec: str
    deinterlaced: bool = False
    has_own_timing: bool = False

    def frames_in(self, span: Span) -> int | None:
        """Estimate how many pictures the span holds."""
        ends = [end for end in (self.frames, span.end and span.end * self.rate) if end is not None]
        return max(round(min(ends) - span.start * self.rate), 1) if ends else None


class Source(Protocol):
    info: SourceInfo

    def pictures(self, span: Span, warn: Warn) -> Pictures:
        """Yield the pictures in the span, in display order. A pipe can be read only once."""

    def glimpse(self, span: Span, warn: Warn) -> Pictures:
        """Yield pictures from about the span's start, without reading all that comes before. There may be none."""

    def excerpt(self, span: Span, first: int, marks: Sequence[Mark]) -> Callable[[], Pictures]:
        """Return a reader of the span's marked pictures, from number `first` on. It can be sent to a worker."""
