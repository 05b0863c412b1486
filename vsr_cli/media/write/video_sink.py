"""A video output: encode, add the other tracks, and check the result."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from PIL import Image

from vsr_cli.errors import VsrError, Warn, is_disk_full
from vsr_cli.media.ffmpeg import FfmpegError, open_container
from vsr_cli.media.read.contents import Contents, Track
from vsr_cli.media.read.probe import picture_stream
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.media.write.containers import GIF
from vsr_cli.media.write.encode import VideoEncoder, choose_time_base
from vsr_cli.media.write.encoding import Encoding
from vsr_cli.media.write.join import join
from vsr_cli.media.write.mux import EncodedPicture, Placement, mux, write_gif
from vsr_cli.media.write.output import Output
from vsr_cli.media.write.pacing import fitting_time_base, fixed_rate, usual_rate
from vsr_cli.picture.frame import Frame, Span, Timing

_GIF_FASTEST_RATE = 50
_EXACT_ENOUGH = Fraction(1, 1000)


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
        self._timings: list[Timing] = []
        self._parts: Sequence[Path] = ()
        self._encoder = open_encoder(output, self._picture_file, source)
        self._format, self.header = self._encoder.format, self._encoder.header
        if self._format.size != output.format.size:
            warn(f"{encoding.codec} needs even sides, so the edge is repeated to make {self._format.size}")
        if container is GIF and source.rate > _GIF_FASTEST_RATE:
            warn(f"viewers slow down a GIF of more than {_GIF_FASTEST_RATE} frames a second: write .mp4 or .webm")

    def write(self, frame: Frame) -> None:
        self._timings.append((frame.time, frame.duration))
        self._encoder.write(frame)

    def adopt(self, parts: Sequence[Path], timings: Sequence[Timing]) -> None:
        self._encoder.abandon()
        self._parts, self._timings = parts, list(timings)

    def _joined(self) -> Path:
        """Return the whole picture as one file, on a clock that is fine enough for its quickest frames."""
        parts, time_base = self._parts or [self._picture_file], self._encoder.time_base
        if self._container.timestamps:
            fitting = fitting_time_base(self._timings, time_base, _EXACT_ENOUGH)
        else:
            fitting = fitting_time_base(self._timings, 1 / fixed_rate(self._timings, self._source.rate), None)
            if any(abs(duration - fitting) > fitting / 4 for _, duration in self._timings[:-1]):
                self._warn(
                    f"{self._name} can have only one frame rate, {float(1 / fitting):.5g}, and the input's varies:"
                    " its slower frames are held for several. Write .mkv or .mp4 to keep the timing as it is"
                )
        if len(parts) == 1 and fitting == time_base:
            return parts[0]
        join(parts, self._timings, joined := self._staged.with_name("joined"), self._encoder.muxer, fitting)
        return joined

    def finish(self) -> None:
        if not self._parts:
            self._encoder.finish()
        if self._container is GIF:
            write_gif(self._joined(), self._timings[-1][1], self._loops(), self._staged)
        else:
            self._add_tracks(
                EncodedPicture(
                    self._joined(),
                    self._format,
                    self._codec,
                    usual_rate(self._timings, self._source.rate),
                    self._staged.parent,
                )
            )
        with open_container(self._staged) as container:
            stream = picture_stream(container, self._name)
            count = sum(packet.size > 0 and not packet.is_discard for packet in container.demux(stream))
        if count != (expected := len(self._timings)):
            raise VsrError(f"{self._name} came out with {count} of {expected} frames, and was not kept: try .mkv")

    def abandon(self) -> None:
        self._encoder.abandon()

    def _loops(self) -> int | None:
        """Return how often a GIF repeats: 0 for ever, None not at all."""
        if self._source.codec != "gif" or not self._source.path:
            return 0
        with Image.open(self._source.path) as image:
            return image.info.get("loop")

    def _placement(self) -> Placement:
        starts_late, start = self._span.start > 0, self._timings[0][0]
        zero = start if starts_late or not self._container.timestamps else Fraction(0)
        end = self._span.end and max(self._span.end, sum(self._timings[-1], Fraction(0)))
        return Placement(self._origin + zero, self._origin + start, end and end - zero, starts_late)

    def _add_tracks(self, picture: EncodedPicture) -> None:
        placement, contents = self._placement(), self._contents

        def damage(*tracks: Track) -> FfmpegError | None:
            """Rehearse with no file to write, so that a fault of the disk cannot be taken for a track's."""
            assert contents
            try:
                mux(picture, replace(contents, tracks=tracks), placement, self._container, None)
            except FfmpegError as error:
                if error.was_stopped or is_disk_full(error):
                    raise
                return error
            return None

        try:
            mux(picture, contents, placement, self._container, self._staged)
        except FfmpegError as error:
            if not contents or error.was_stopped or is_disk_full(error) or damage():
                raise
            # A track may have broken off after its trial. Hours of work are worth more than that track.
            if not (faults := {track.index: fault for track in contents.tracks if (fault := damage(track))}):
                raise
            whole = tuple(track for track in contents.tracks if track.index not in faults)
            mux(picture, replace(contents, tracks=whole), placement, self._container, self._staged)
            for track in contents.tracks:
                if track.index in faults:
                    self._warn(f"{track} is left out: it is damaged ({faults[track.index]})")
