"""Where pictures go. Each sink writes under a staged name; the job publishes it."""

import shutil
import sys
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO, Protocol

from vsr_cli.errors import OptionError, Warn
from vsr_cli.media import y4m
from vsr_cli.media.containers import Y4M
from vsr_cli.media.marks import Mark
from vsr_cli.media.picture import Picture
from vsr_cli.media.source import Source, SourceInfo, Span
from vsr_cli.media.stills import is_own_png, write_still
from vsr_cli.media.target import Target
from vsr_cli.media.tracks import plan_tracks, read_contents
from vsr_cli.media.video_sink import VideoSink, open_encoder
from vsr_cli.media.video_source import VideoSource


class PictureWriter(Protocol):
    header: int
    """A checksum of what a decoder is told at the start, on which parts must agree to be joined."""

    def write(self, picture: Picture) -> None: ...

    def finish(self) -> None:
        """Complete the output and check it."""

    def abandon(self) -> None:
        """Release whatever is still open."""


class Sink(PictureWriter, Protocol):
    def adopt(self, parts: Sequence[Path], marks: Sequence[Mark]) -> None:
        """Take the files that `open_part` wrote, in place of pictures."""


def is_own_frame(path: Path) -> bool:
    """Say whether an earlier run wrote this file as a frame."""
    return path.stem.isdigit() and is_own_png(path)


def link_into(folder: Path, files: Sequence[Path]) -> None:
    """Give files a second name in a folder, so that they outlive a failure there."""
    for file in files:
        try:
            (folder / file.name).hardlink_to(file)
        except OSError:  # another disk, or one without links
            shutil.copyfile(file, folder / file.name)


class ImageSink:
    """A still, or numbered PNG frames."""

    header = 0

    def __init__(self, target: Target, staged: Path, frames_before: int = 0) -> None:
        self._target, self._staged, self._count = target, staged, frames_before

    def write(self, picture: Picture) -> None:
        self._count += 1
        destination = self._target.destination
        if self._count > 1 and not destination.is_folder:
            raise OptionError(f"{destination.name} holds one frame, and the input has more: write a video or a folder/")
        path = self._staged / f"{self._count:06d}.png" if destination.is_folder else self._staged
        write_still(path, picture.planes, self._target.format.colour.icc_profile, self._target.lossless)

    def adopt(self, parts: Sequence[Path], marks: Sequence[Mark]) -> None:
        link_into(self._staged, parts)

    def finish(self) -> None:
        """Each image is whole once it is written."""

    def abandon(self) -> None:
        """Nothing stays open."""


class Y4mSink:
    header = 0

    def __init__(self, target: Target, staged: Path | None, rate: Fraction, warn: Warn) -> None:
        self._target, self._rate, self._warn = target, rate, warn
        self._stream: BinaryIO = staged.open("wb") if staged else sys.stdout.buffer
        self._is_file = staged is not None
        self._due: Fraction | None = None

    def _begin_frame(self, time: Fraction) -> None:
        if self._due is None:
            y4m.write_header(self._stream, self._target.format, self._rate)
            self._due = time
        if abs(time - self._due) * self._rate > Fraction(1, 2):
            self._warn(
                f"Y4M has one frame rate, so the input's uneven timing is lost in {self._target.destination.name}"
            )
        self._due += 1 / self._rate

    def write(self, picture: Picture) -> None:
        self._begin_frame(picture.time)
        y4m.write_frame(self._stream, picture)

    def adopt(self, parts: Sequence[Path], marks: Sequence[Mark]) -> None:
        for mark in marks:
            self._begin_frame(mark.time)
        for part in parts:
            with part.open("rb") as file:
                file.readline()  # its own header
                shutil.copyfileobj(file, self._stream)

    def finish(self) -> None:
        self._stream.flush()

    def abandon(self) -> None:
        if self._is_file:
            self._stream.close()


def open_sink(target: Target, staged: Path | None, source: Source, span: Span, scratch: Path, warn: Warn) -> Sink:
    """Return the sink for a target, having found out which of the source's tracks it can carry."""
    container, info, contents, origin = target.destination.container, source.info, None, Fraction(0)
    if isinstance(source, VideoSource) and info.path:
        origin = source.origin
        contents = read_contents(info.path, source.stream_index)
        contents = plan_tracks(contents, container, span.start > 0, scratch, warn)
        for name in source.uncarried:
            warn(f"{name} cannot be carried over, and is left out")
    if container is Y4M or staged is None:
        return Y4mSink(target, staged, info.rate, warn)
    if container is None:
        return ImageSink(target, staged)
    return VideoSink(target, staged, info, contents, origin, span, warn)


def open_part(target: Target, folder: Path, frames_before: int, source: SourceInfo) -> PictureWriter:
    """Return a writer for a stretch of the picture alone, whose files go into `folder`."""
    container, path = target.destination.container, folder / f"{frames_before + 1:06d}.part"
    if container is None:
        return ImageSink(target, folder, frames_before)
    if container is Y4M:
        return Y4mSink(target, path, source.rate, lambda _: None)  # the whole is judged when it is joined
    return open_encoder(target, path, source)
