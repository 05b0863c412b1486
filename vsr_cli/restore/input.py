"""An input as the later stages see it: read and restored."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from vsr_cli.errors import VsrError, Warn
from vsr_cli.media.read.image_source import ImageSource
from vsr_cli.media.read.inputs import open_source
from vsr_cli.media.read.source import Source, SourceInfo
from vsr_cli.options import ReadOptions, StrPath
from vsr_cli.picture.format import UNSPECIFIED, Format
from vsr_cli.picture.frame import Clip, Frame, Span
from vsr_cli.restore.restore import restore


@dataclass(frozen=True)
class Input:
    """A source, and how it is to be read."""

    source: Source
    reading: ReadOptions

    @property
    def info(self) -> SourceInfo:
        """What the source holds, counted in restored frames."""
        info, mode = self.source.info, self.reading.deinterlace
        info = replace(info, format=info.format.cropped(info.crop)) if info.crop else info
        if not (mode == "on" or (mode == "auto" and info.interlaced)):
            return replace(info, interlaced=False)
        rate, frames = info.rate if info.rate_counts_fields else 2 * info.rate, info.frames and 2 * info.frames
        return replace(info, interlaced=True, rate=rate, time_base=info.time_base / 2, frames=frames)

    @property
    def expected_frames(self) -> int | None:
        return self.info.frames_in(self.reading.span)

    def within(self, span: Span) -> "Input":
        return replace(self, reading=replace(self.reading, span=span))

    def read(self, warn: Warn) -> Clip:
        def noting_fields(frames: Iterable[Frame]) -> Iterator[Frame]:
            for frame in frames:
                if frame.flagged and self.reading.deinterlace == "auto":
                    remedy = "--deinterlace off prevents this"
                    warn(f"{self.source.info.name} is interlaced: each field becomes a frame ({remedy})")
                yield frame

        clip = self.source.read(self.reading.span, warn)
        return Clip(clip.format, noting_fields(clip))

    def clip(self, warn: Warn) -> Clip:
        return restore(self.read(warn), self.source.info, self.reading)

    def glimpse(self, warn: Warn) -> Clip:
        """Return frames from about the start, quickly. There may be none."""
        return restore(self.source.read_near(self.reading.span, warn), self.source.info, self.reading)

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


def open_input(name: StrPath, reading: ReadOptions | None = None, scratch: Callable[[], Path] | None = None) -> Input:
    """Open a video, a still, a folder of frames or `-`. Given `scratch`, a pipe can be read more than once."""
    reading = reading or ReadOptions()
    source = open_source(os.fspath(name), reading.rate, reading.span.start, reading.as_in_format_1, scratch)
    return Input(source, replace(reading, deinterlace="off") if isinstance(source, ImageSource) else reading)
