"""Write frames to any kind of output: a video, Y4M, a still or a folder.

A sink writes a whole output under its staged name, and the job then publishes it. A part holds the picture of one
segment, and a sink can adopt parts in place of frames.
"""

import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Protocol, TypeVar

from vsr_cli.errors import OptionError, Warn
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.read.contents import Contents, read_contents, survey_contents
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.media.stills import is_own_png, write_still
from vsr_cli.media.write.containers import Y4M
from vsr_cli.media.write.output import Output
from vsr_cli.media.write.tracks import plan_tracks
from vsr_cli.media.write.video_sink import VideoSink, open_encoder
from vsr_cli.media.write.y4m_sink import Y4mPartWriter, Y4mSink
from vsr_cli.picture.frame import Clip, Frame, Span, Timing


class FrameWriter(Protocol):
    """Anything that takes frames one by one and stores them."""

    header: int
    """A checksum of the codec's global header. Parts can be joined only if theirs are equal."""

    def write(self, frame: Frame) -> None:
        """Store the next frame."""

    def finish(self) -> None:
        """Complete the output and check it."""

    def abandon(self) -> None:
        """Release whatever is still open. It is called last, whether or not `finish` was."""


class Sink(FrameWriter, Protocol):
    """A writer of a whole output, which takes either frames or finished parts."""

    def adopt(self, files: Iterable[Path], timings: Iterable[Timing]) -> None:
        """Take the files that `open_part` wrote, in place of frames.

        `timings` has the time and duration of every frame. Both come in frame order, and each is read at most once,
        before this returns. The files must stay where they are until the sink has finished.
        """


def is_own_frame(path: Path) -> bool:
    """Say whether a file is a numbered PNG frame that vsr wrote."""
    return path.stem.isdigit() and is_own_png(path)


def link_in_order(folder: Path, files: Iterable[Path]) -> None:
    """Hard-link files into a folder, or else copy them, numbered from 1. The originals outlive a failure there."""
    for number, file in enumerate(files, 1):
        target = folder / f"{number:06d}{file.suffix}"
        try:
            target.hardlink_to(file)
        except OSError:  # another disk, or one without links
            shutil.copyfile(file, target)


class ImageSink:
    """A `Sink` that writes a still, or a folder of numbered PNG frames."""

    header = 0

    def __init__(self, output: Output, staged: Path) -> None:
        self._output = output
        self._staged = staged
        self._frame_number = 0

    def write(self, frame: Frame) -> None:
        """Write the next frame as an image. Refuse a second frame for a still."""
        output = self._output
        self._frame_number += 1
        if self._frame_number > 1 and not output.is_folder:
            raise OptionError(f"{output.name} holds one frame, and the input has more: write a video or a folder/")
        path = self._staged / f"{self._frame_number:06d}.png" if output.is_folder else self._staged
        write_still(path, frame.planes, output.format.colour.icc_profile, output.lossless)

    def adopt(self, files: Iterable[Path], timings: Iterable[Timing]) -> None:
        """Link finished frames into the folder. Images have no times, so `timings` is not read."""
        link_in_order(self._staged, files)

    def finish(self) -> None:
        """Do nothing: each image is whole once it is written."""

    def abandon(self) -> None:
        """Do nothing: no file stays open."""


Writer = TypeVar("Writer", bound=FrameWriter)


@contextmanager
def _manage_writer(name: str, create_writer: Callable[[], Writer]) -> Iterator[Writer]:
    """Create a writer, finish it if the `with` block succeeds, and release it in any case."""
    with writing(name):
        writer = create_writer()
    try:
        yield writer
        with writing(name):
            writer.finish()
    finally:
        with suppress(OSError):
            writer.abandon()


def _plan_contents(output: Output, source: SourceInfo, span: Span, scratch: Path, warn: Warn) -> Contents | None:
    """Return the source's other tracks as the output will carry them, or None if the source is not a video file."""
    contents = read_contents(source, span.end)
    if contents is None:
        return None
    if output.container and output.container.audio_encoders:
        contents = survey_contents(contents, source, span.end)
    return plan_tracks(contents, output.container, source, span, scratch, warn)


def open_sink(
    output: Output, staged: Path | None, source: SourceInfo, span: Span, scratch: Path, warn: Warn
) -> AbstractContextManager[Sink]:
    """Open the sink for an output, and find which of the source's other tracks it can carry.

    It writes to `staged`, or with None to standard output. Leaving the `with` block completes and checks the output.
    """

    def create_sink() -> Sink:
        """Plan the other tracks, and create the sink that suits the output."""
        contents = _plan_contents(output, source, span, scratch, warn)
        for name in source.uncarried:
            warn(f"{name} cannot be carried over, and is left out")
        if output.container is Y4M or staged is None:
            return Y4mSink(output, staged, source.rate, scratch, warn)
        if output.container:
            return VideoSink(output, staged, source, contents, span, warn)
        return ImageSink(output, staged)

    return _manage_writer(output.name, create_sink)


def open_part(output: Output, folder: Path, source: SourceInfo) -> AbstractContextManager[FrameWriter]:
    """Open a writer for the picture of one segment, whose files go into `folder`."""

    def create_writer() -> FrameWriter:
        """Create the writer that suits the output."""
        path = folder / "000001.part"
        if output.container is Y4M:
            return Y4mPartWriter(path, output.format, source.rate)
        if output.container:
            return open_encoder(output, path, source)
        return ImageSink(output, folder)

    return _manage_writer(output.name, create_writer)


def write(clip: Clip, writer: FrameWriter, name: str, on_frame: Callable[[int], None]) -> int:
    """Write every frame of a clip, and return their number. `on_frame` is told how many are done so far.

    Asking for the frames is what sets the earlier stages to work.
    """
    count = 0
    for frame in clip:
        with writing(name):
            writer.write(frame)
        count += 1
        on_frame(count)
    return count
