"""The write stage. Each sink writes under a staged name; the job publishes it."""

import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO, Protocol, TypeVar

from vsr_cli.errors import OptionError, Warn
from vsr_cli.media import y4m
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.read.contents import read_contents, surveyed
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.media.stills import is_own_png, write_still
from vsr_cli.media.write.containers import Y4M
from vsr_cli.media.write.output import Output
from vsr_cli.media.write.pacing import Pacer, fixed_rate
from vsr_cli.media.write.tracks import plan_tracks
from vsr_cli.media.write.video_sink import VideoSink, open_encoder
from vsr_cli.picture.frame import Clip, Frame, Span, Timing


class FrameWriter(Protocol):
    header: int
    """A checksum of what a decoder is told at the start, on which parts must agree to be joined."""

    def write(self, frame: Frame) -> None: ...

    def finish(self) -> None:
        """Complete the output and check it."""

    def abandon(self) -> None:
        """Release whatever is still open."""


class Sink(FrameWriter, Protocol):
    def adopt(self, parts: Sequence[Path], timings: Sequence[Timing]) -> None:
        """Take the files that `open_part` wrote, in place of frames."""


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

    def __init__(self, output: Output, staged: Path, frames_before: int = 0) -> None:
        self._output, self._staged, self._count = output, staged, frames_before

    def write(self, frame: Frame) -> None:
        self._count += 1
        destination = self._output
        if self._count > 1 and not destination.is_folder:
            raise OptionError(f"{destination.name} holds one frame, and the input has more: write a video or a folder/")
        path = self._staged / f"{self._count:06d}.png" if destination.is_folder else self._staged
        write_still(path, frame.planes, self._output.format.colour.icc_profile, self._output.lossless)

    def adopt(self, parts: Sequence[Path], timings: Sequence[Timing]) -> None:
        link_into(self._staged, parts)

    def finish(self) -> None:
        """Each image is whole once it is written."""

    def abandon(self) -> None:
        """Nothing stays open."""


class Y4mSink:
    """Y4M, with frames repeated or dropped to keep their pace. A part has no `warn`, and keeps each frame once."""

    header = 0

    def __init__(self, output: Output, staged: Path | None, rate: Fraction, warn: Warn | None) -> None:
        self._output, self._warn, self._pacer = output, warn, Pacer(rate)
        self._stream: BinaryIO = staged.open("wb") if staged else sys.stdout.buffer
        self._is_file = staged is not None

    def _write(self, data: bytes, timing: Timing) -> None:
        if not self._pacer.has_begun:
            y4m.write_header(self._stream, self._output.format, self._pacer.rate)
        copies = self._pacer.copies(timing)
        if self._warn and copies != 1:
            rate = f"{float(self._pacer.rate):.5g}"
            self._warn(
                f"{self._output.name} has one frame rate, {rate}: uneven frames are repeated or dropped to keep it"
            )
        for _ in range(copies if self._warn else 1):
            self._stream.write(data)

    def write(self, frame: Frame) -> None:
        self._write(y4m.frame_data(frame), (frame.time, frame.duration))

    def adopt(self, parts: Sequence[Path], timings: Sequence[Timing]) -> None:
        self._pacer = Pacer(fixed_rate(timings, self._pacer.rate))
        size, remaining = y4m.frame_size(self._output.format), iter(timings)
        for part in parts:
            with part.open("rb") as file:
                file.readline()  # its own header
                while data := file.read(size):
                    self._write(data, next(remaining))

    def finish(self) -> None:
        self._stream.flush()

    def abandon(self) -> None:
        if self._is_file:
            self._stream.close()


Writer = TypeVar("Writer", bound=FrameWriter)


@contextmanager
def _completing(name: str, opener: Callable[[], Writer]) -> Iterator[Writer]:
    with writing(name):
        writer = opener()
    try:
        yield writer
        with writing(name):
            writer.finish()
    finally:
        with suppress(OSError):
            writer.abandon()


def open_sink(
    output: Output, staged: Path | None, source: SourceInfo, span: Span, scratch: Path, warn: Warn
) -> AbstractContextManager[Sink]:
    """Open an output, having found which of the source's tracks it can carry. Leaving it completes and checks it."""

    def opened() -> Sink:
        if contents := read_contents(source, span.end):
            if output.container and output.container.audio_encoders:
                contents = surveyed(contents, source, span.end)
            contents = plan_tracks(contents, output.container, source, span, scratch, warn)
        for name in source.uncarried:
            warn(f"{name} cannot be carried over, and is left out")
        if output.container is Y4M or staged is None:
            return Y4mSink(output, staged, source.rate, warn)
        return (
            VideoSink(output, staged, source, contents, span, warn) if output.container else ImageSink(output, staged)
        )

    return _completing(output.name, opened)


def open_part(
    output: Output, folder: Path, frames_before: int, source: SourceInfo
) -> AbstractContextManager[FrameWriter]:
    """Open a writer for a stretch of the picture alone, whose files go into `folder`."""

    def opened() -> FrameWriter:
        path = folder / f"{frames_before + 1:06d}.part"
        if output.container is Y4M:
            return Y4mSink(output, path, source.rate, None)
        return open_encoder(output, path, source) if output.container else ImageSink(output, folder, frames_before)

    return _completing(output.name, opened)


def write(clip: Clip, writer: FrameWriter, name: str, on_frame: Callable[[int], None]) -> int:
    """Write every frame, and return their number. This is what sets the stages before it to work."""
    done = 0
    for done, frame in enumerate(clip, 1):
        with writing(name):
            writer.write(frame)
        on_frame(done)
    return done
