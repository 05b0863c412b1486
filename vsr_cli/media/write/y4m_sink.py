"""Write Y4M: a whole output to a file or a pipe, or the part for one segment."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import closing
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

from vsr_cli.errors import Warn
from vsr_cli.media import y4m
from vsr_cli.media.write.output import Output
from vsr_cli.media.write.pacing import Pacer, choose_fixed_rate
from vsr_cli.media.write.spool import open_timing_spool
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Frame, Timing


class Y4mPartWriter:
    """A `FrameWriter` for one segment of a Y4M output. It stores each frame once, whatever its duration."""

    header = 0

    def __init__(self, path: Path, picture_format: Format, rate: Fraction) -> None:
        self._file = path.open("wb")
        y4m.write_header(self._file, picture_format, rate)

    def write(self, frame: Frame) -> None:
        """Append a frame to the file."""
        self._file.write(y4m.pack_frame(frame))

    def finish(self) -> None:
        """Flush the file."""
        self._file.flush()

    def abandon(self) -> None:
        """Close the file."""
        self._file.close()


class Y4mSink:
    """A `Sink` that writes Y4M to the file `staged`, or with None to standard output.

    Y4M has one frame rate, so uneven frames are repeated or dropped to keep their pace.
    """

    header = 0

    def __init__(self, output: Output, staged: Path | None, rate: Fraction, scratch: Path, warn: Warn) -> None:
        self._output = output
        self._scratch = scratch
        self._warn = warn
        self._pacer = Pacer(rate)
        self._stream: BinaryIO = staged.open("wb") if staged else sys.stdout.buffer
        self._is_file = staged is not None

    def write(self, frame: Frame) -> None:
        """Write a frame as many times as its duration calls for."""
        self._write_packed_frame(y4m.pack_frame(frame), (frame.time, frame.duration))

    def adopt(self, files: Iterable[Path], timings: Iterable[Timing]) -> None:
        """Copy the frames of finished parts, at the one rate that suits the whole video."""
        with closing(open_timing_spool(self._scratch)) as stored_timings:
            stored_timings.extend(timings)  # they are needed twice
            self._pacer = Pacer(choose_fixed_rate(stored_timings, self._pacer.rate))
            remaining_timings = iter(stored_timings)
            for part in files:
                for data in _read_packed_frames(part, self._output.format):
                    self._write_packed_frame(data, next(remaining_timings))

    def finish(self) -> None:
        """Flush the stream."""
        self._stream.flush()

    def abandon(self) -> None:
        """Close the file. Standard output stays open."""
        if self._is_file:
            self._stream.close()

    def _write_packed_frame(self, data: bytes, timing: Timing) -> None:
        """Write a frame's bytes as many times as the pacer says, and the header before the first frame."""
        if not self._pacer.has_begun:
            y4m.write_header(self._stream, self._output.format, self._pacer.rate)
        copies = self._pacer.count_copies(timing)
        if copies != 1:
            rate = f"{float(self._pacer.rate):.5g}"
            self._warn(
                f"{self._output.name} has one frame rate, {rate}: uneven frames are repeated or dropped to keep it"
            )
        for _ in range(copies):
            self._stream.write(data)


def _read_packed_frames(part: Path, picture_format: Format) -> Iterator[bytes]:
    """Yield the bytes of each frame in a part, with its frame marker."""
    frame_bytes = y4m.count_frame_bytes(picture_format)
    with part.open("rb") as file:
        file.readline()  # the part's own header
        while True:
            data = file.read(frame_bytes)
            if not data:
                return
            yield data
