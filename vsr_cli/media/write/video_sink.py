"""A video output: encode, add the other tracks, and check the result."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from PIL import Image

from vsr_cli.errors import VsrError, Warn, is_disk_full
from vsr_cli.media.ffmpeg import FfmpegError, open_container
from vsr_cli.media.read.probe import picture_stream
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.media.write.containers import GIF
from vsr_cli.media.write.encode import VideoEncoder, choose_time_base
from vsr_cli.media.write.encoding import Encoding
from vsr_cli.media.write.join import join
from vsr_cli.media.write.mux import Placement, mux, write_gif
from vsr_cli.media.write.output import Output
from vsr_cli.media.write.tracks import Contents
from vsr_cli.picture.frame import Frame, Span, Timing

_GIF_FASTEST_RATE = 50


def open_encoder(output: Output, path: Path, source: SourceInfo) -> VideoEncoder:
    """Open a file for the picture alone. A GIF's is lossless, as its palette is made afterwards."""
    container, encoding = output.container, output.encoding
    assert container and encoding
    width, height = encoding.padded(output.format.width, output.format.height)
    muxer, padded = container.muxer, replace(output.format, width=width, height=height)
    if container is GIF:
        muxer, encoding = "nut", Encoding("ffv1", encoding.pixel_format, {})
    time_base = choose_time_base(encoding.codec, container.timestamps, source.rate, source.time_base)
    return VideoEncoder(path, muxer, encoding, padded, source.rate, time_base)


class VideoSink:
    """A `Sink` that encodes the picture into a file of its own, and adds the other tracks at the end."""

    def __init__(
        self, output: Output, staged: Path, source: SourceInfo, contents: Contents | None, span: Span, warn: Warn
    ) -> None:
        container, encoding = output.container, output.encoding
        assert container and encoding
        self._name, self._container, self._codec = output.name, container, encoding.codec
        self._staged, self._source, self._contents = staged, source, contents
        self._origin, self._span, self._warn = source.origin, span, warn
        self._picture_file = staged.with_name("picture")
        self._count, self._start, self._last = 0, Fraction(0), (Fraction(0), Fraction(0))
        self._encoder = open_encoder(output, self._picture_file, source)
        self._format, self.header, self._is_encoding = self._encoder.format, self._encoder.header, True
        if self._format.size != output.format.size:
            warn(f"{encoding.codec} needs even sides, so the edge is repeated to make {self._format.size}")
        if container is GIF and source.rate > _GIF_FASTEST_RATE:
            warn(f"viewers slow down a GIF of more than {_GIF_FASTEST_RATE} frames a second: write .mp4 or .webm")

    def write(self, frame: Frame) -> None:
        if not self._count:
            self._start = frame.time
        self._count, self._last = self._count + 1, (frame.time, frame.duration)
        self._encoder.write(frame)

    def adopt(self, parts: Sequence[Path], timings: Sequence[Timing]) -> None:
        self._encoder.abandon()
        self._count, self._start, self._last = len(timings), timings[0][0], timings[-1]
        self._is_encoding = False
        if len(parts) == 1:
            self._picture_file = parts[0]
        else:
            join(parts, timings, self._picture_file, self._encoder.muxer, self._encoder.time_base)

    def finish(self) -> None:
        if self._is_encoding:
            self._encoder.finish()
        if self._container is GIF:
            write_gif(self._picture_file, self._last[1], self._loops(), self._staged)
        else:
            self._add_tracks()
        with open_container(self._staged) as container:
            stream = picture_stream(container, self._name)
            count = sum(packet.size > 0 and not packet.is_discard for packet in container.demux(stream))
        if count != self._count:
            raise VsrError(f"{self._name} came out with {count} of {self._count} frames, and was not kept: try .mkv")

    def abandon(self) -> None:
        self._encoder.abandon()

    def _loops(self) -> int | None:
        """Return how often a GIF repeats: 0 for ever, None not at all."""
        if self._source.codec != "gif" or not self._source.path:
            return 0
        with Image.open(self._source.path) as image:
            return image.info.get("loop")

    def _placement(self) -> Placement:
        starts_late = self._span.start > 0
        zero = self._start if starts_late or not self._container.timestamps else Fraction(0)
        end = self._span.end and max(self._span.end, sum(self._last, Fraction(0)))
        return Placement(self._origin + zero, self._origin + self._start, end and end - zero, starts_late)

    def _add_tracks(self) -> None:
        def attempt(contents: Contents | None) -> None:
            mux(
                self._picture_file,
                self._format,
                self._codec,
                contents,
                self._placement(),
                self._container,
                self._staged,
            )

        try:
            attempt(self._contents)
        except FfmpegError as error:
            if not self._contents or not self._contents.tracks or is_disk_full(error):
                raise
            # A track broke off after its trial. Hours of work are worth more than that track.
            kept = replace(self._contents, tracks=())
            for track in self._contents.tracks:
                try:
                    attempt(more := replace(kept, tracks=(*kept.tracks, track)))
                    kept = more
                except FfmpegError as failure:
                    if is_disk_full(failure):
                        raise
                    self._warn(f"{track} is left out: it is damaged ({failure})")
            attempt(kept)
