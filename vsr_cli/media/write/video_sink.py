"""Write a video file: encode the picture, add the source's other tracks, and check the result."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from pathlib import Path

from vsr_cli.errors import VsrError, Warn, is_disk_full
from vsr_cli.machine import release_freed_memory
from vsr_cli.media.ffmpeg import FfmpegError, open_container
from vsr_cli.media.read.contents import Contents
from vsr_cli.media.read.probe import choose_picture_stream
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.media.write.containers import GIF
from vsr_cli.media.write.encode import VideoEncoder, choose_time_base
from vsr_cli.media.write.encoding import Encoding
from vsr_cli.media.write.gif import read_loop_count, write_gif
from vsr_cli.media.write.join import join_parts
from vsr_cli.media.write.mux import EncodedPicture, Placement, mux
from vsr_cli.media.write.output import Output
from vsr_cli.media.write.pacing import choose_fixed_rate, find_usual_rate, refine_time_base
from vsr_cli.media.write.spool import open_path_spool, open_timing_spool
from vsr_cli.picture.frame import Frame, Span, Timing

_GIF_FASTEST_RATE = 50
_TIME_TOLERANCE = Fraction(1, 1000)  # seconds
_EVEN_DURATION_TOLERANCE = Fraction(1, 4)  # frame periods


def open_encoder(output: Output, path: Path, source: SourceInfo) -> VideoEncoder:
    """Open an encoder that writes the output's picture alone to `path`.

    For a GIF it writes a lossless video, as the palette is made afterwards.
    """
    container = output.container
    encoding = output.encoding
    assert container and encoding
    width, height = encoding.pad_size(output.format.width, output.format.height)
    padded_format = replace(output.format, width=width, height=height)
    muxer = container.muxer
    if container is GIF:
        muxer = "nut"
        encoding = Encoding("ffv1", encoding.pixel_format, options={})
    time_base = choose_time_base(encoding.codec, container.has_timestamps, source.rate, source.time_base)
    return VideoEncoder(path, muxer, encoding, padded_format, rate=source.rate, time_base=time_base)


def _is_fault_of_machine(error: FfmpegError) -> bool:
    """Say whether ffmpeg failed because of a signal or a full disk, which no track can be blamed for."""
    return error.was_stopped or is_disk_full(error)


class VideoSink:
    """A `Sink` for a video file. It encodes the picture into a file of its own, and adds the other tracks at the end.

    The frames' timings and the list of parts are kept on disk, so that memory does not grow with the video's length.
    """

    def __init__(
        self, output: Output, staged: Path, source: SourceInfo, contents: Contents | None, span: Span, warn: Warn
    ) -> None:
        assert output.container and output.encoding
        self._name = output.name
        self._container = output.container
        self._codec = output.encoding.codec
        self._staged = staged
        self._scratch = staged.parent
        self._source = source
        self._contents = contents
        self._span = span
        self._warn = warn
        self._picture_file = self._scratch / "picture"
        self._encoder = open_encoder(output, self._picture_file, source)
        self._timings = open_timing_spool(self._scratch)
        self._parts = open_path_spool(self._scratch)
        self.header = self._encoder.header
        if self._encoder.format.size != output.format.size:
            warn(f"{self._codec} needs even sides, so the edge is repeated to make {self._encoder.format.size}")
        if self._container is GIF and source.rate > _GIF_FASTEST_RATE:
            warn(f"viewers slow down a GIF of more than {_GIF_FASTEST_RATE} frames a second: write .mp4 or .webm")

    def write(self, frame: Frame) -> None:
        """Encode the next frame, and note its timing."""
        self._timings.append((frame.time, frame.duration))
        self._encoder.write(frame)

    def adopt(self, files: Iterable[Path], timings: Iterable[Timing]) -> None:
        """Note the encoded parts and their frames' timings, for `finish` to join."""
        self._encoder.abandon()
        self._parts.extend(files)
        self._timings.extend(timings)

    def finish(self) -> None:
        """Write the finished file under its staged name, and check that it has every frame."""
        if not self._parts:  # frames were written, so their file is the only part
            self._encoder.finish()
            self._parts.append(self._picture_file)
        picture_file = self._join_picture()
        if self._container is GIF:
            _, last_duration = self._timings.last
            write_gif(picture_file, last_duration, read_loop_count(self._source), self._staged)
        else:
            self._add_tracks(picture_file)
        self._check_frame_count()

    def abandon(self) -> None:
        """Close the encoder, and delete the lists of timings and parts."""
        self._encoder.abandon()
        self._timings.close()
        self._parts.close()

    def _join_picture(self) -> Path:
        """Return the whole picture as one file, with a time base that is fine enough for its shortest frames."""
        time_base = self._choose_final_time_base()
        if len(self._parts) == 1 and time_base == self._encoder.time_base:
            return self._parts.first
        joined = self._scratch / "joined"
        join_parts(self._parts, self._timings, joined, self._encoder.muxer, time_base)
        release_freed_memory()  # the muxer's index of every frame, which ffmpeg is about to build again
        return joined

    def _choose_final_time_base(self) -> Fraction:
        """Choose the time base now that all timings are known. Warn if the container cannot keep them."""
        if self._container.has_timestamps:
            return refine_time_base(self._timings, self._encoder.time_base, _TIME_TOLERANCE)
        rate = choose_fixed_rate(self._timings, self._source.rate)
        period = refine_time_base(self._timings, 1 / rate, tolerance=None)
        if self._has_uneven_frames(period):
            self._warn(
                f"{self._name} can have only one frame rate, {float(1 / period):.5g}, and the input's varies:"
                " its slower frames are held for several. Write .mkv or .mp4 to keep the timing as it is"
            )
        return period

    def _has_uneven_frames(self, period: Fraction) -> bool:
        """Say whether any frame but the last lasts clearly more or less than `period`."""
        tolerance = period * _EVEN_DURATION_TOLERANCE
        all_but_last = islice(self._timings, len(self._timings) - 1)
        return any(abs(duration - period) > tolerance for _, duration in all_but_last)

    def _find_placement(self) -> Placement:
        """Return where the output lies on the source's clock."""
        first_time, _ = self._timings.first
        last_time, last_duration = self._timings.last
        starts_late = self._span.start > 0
        starts_at_first_frame = starts_late or not self._container.has_timestamps
        start = first_time if starts_at_first_frame else Fraction(0)
        duration = None
        if self._span.end is not None:
            duration = max(self._span.end, last_time + last_duration) - start
        return Placement(
            origin=self._source.origin + start,
            picture_start=self._source.origin + first_time,
            duration=duration,
            starts_late=starts_late,
        )

    def _add_tracks(self, picture_file: Path) -> None:
        """Mux the picture with the source's other tracks into the staged file. Damaged tracks are left out."""
        picture = EncodedPicture(
            path=picture_file,
            format=self._encoder.format,
            codec=self._codec,
            rate=find_usual_rate(self._timings, self._source.rate),
            scratch=self._scratch,
        )
        placement = self._find_placement()
        contents = self._contents
        try:
            mux(picture, contents, placement, self._container, self._staged)
        except FfmpegError as error:
            if not contents or _is_fault_of_machine(error):
                raise
            # A track may have broken off after its trial. Hours of work are worth more than that track.
            faults = self._find_damaged_tracks(picture, contents, placement)
            if not faults:
                raise
            intact_tracks = tuple(track for track in contents.tracks if track.index not in faults)
            mux(picture, replace(contents, tracks=intact_tracks), placement, self._container, self._staged)
            for track in contents.tracks:
                if track.index in faults:
                    self._warn(f"{track} is left out: it is damaged ({faults[track.index]})")

    def _find_damaged_tracks(
        self, picture: EncodedPicture, contents: Contents, placement: Placement
    ) -> dict[int, FfmpegError]:
        """Try each track by itself, and return the errors of those that fail, by index.

        If even the picture alone fails, no track is to blame, and none is returned.
        """
        if self._try_muxing(picture, replace(contents, tracks=()), placement):
            return {}
        faults: dict[int, FfmpegError] = {}
        for track in contents.tracks:
            fault = self._try_muxing(picture, replace(contents, tracks=(track,)), placement)
            if fault:
                faults[track.index] = fault
        return faults

    def _try_muxing(self, picture: EncodedPicture, contents: Contents, placement: Placement) -> FfmpegError | None:
        """Mux as a dry run, and return ffmpeg's error if it fails.

        No file is written, so that a fault of the disk cannot be taken for a track's.
        """
        try:
            mux(picture, contents, placement, self._container, None)
        except FfmpegError as error:
            if _is_fault_of_machine(error):
                raise
            return error
        return None

    def _check_frame_count(self) -> None:
        """Read the staged file back, and refuse it unless it has a packet for every frame."""
        with open_container(self._staged) as container:
            packets = container.demux(choose_picture_stream(container, self._name))
            count = sum(1 for packet in packets if packet.size > 0 and not packet.is_discard)
        expected = len(self._timings)
        if count != expected:
            raise VsrError(f"{self._name} came out with {count} of {expected} frames, and was not kept: try .mkv")
