"""A video file, a disc's title, or Y4M on a pipe, as upright frames of one size."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain, dropwhile, islice, tee
from pathlib import Path

import av
from av.container import InputContainer

from vsr_cli.errors import VsrError, Warn, describe_cause
from vsr_cli.media.av_frames import find_layout
from vsr_cli.media.disc.titles import Title
from vsr_cli.media.ffmpeg import open_container
from vsr_cli.media.read import probe
from vsr_cli.media.read.clock import MendedClock
from vsr_cli.media.read.conform import conform_planes, describe_changes
from vsr_cli.media.read.decode import Decoder, TimedFrame
from vsr_cli.media.read.listing import Listing, list_streams
from vsr_cli.media.read.playlists import list_playlist_members
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.media.y4m import read_header_siting
from vsr_cli.operators.area import Area
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Clip, Frame, Span
from vsr_cli.streams import pair_with_next

_SEEK_MARGIN = 1  # seconds; an open GOP's first frames need the GOP before
_LONGEST_GOP = 600
_Y4M_HEADER_BYTES = 256
_MICROSECOND = Fraction(1, 10**6)


class VideoSource:
    """A `Source` that FFmpeg decodes.

    It reads the given `stream`, or else the one that is most likely the film. `rate` paces a stream with no timing of
    its own. With `mends_clock`, a broadcast or a disc gets one steady clock, and is described as it is at `start`.
    """

    def __init__(
        self,
        file: Path | Title | io.BufferedReader,
        name: str,
        *,
        rate: Fraction | None = None,
        start: Fraction = Fraction(0),
        stream: int | None = None,
        mends_clock: bool = True,
    ) -> None:
        self._file = file.absolute() if isinstance(file, Path) else file
        self._name = name
        self._mends_clock = mends_clock
        self._is_continuous = isinstance(file, Title) and file.playback.is_continuous
        self._pipe: tuple[Decoder, Iterator[TimedFrame]] | None = None
        if isinstance(file, Path):
            members = list_playlist_members(file, name)
            with self._open() as container:
                self._examine(container, stream, rate, start, siting=None)
            self.info: SourceInfo = replace(self.info, members=members)
        elif isinstance(file, Title):
            with self._open() as container:
                self._examine(container, stream, rate, start, siting=None)
            self.info = _describe_title(self.info, file)
        else:
            siting = read_header_siting(file.peek(_Y4M_HEADER_BYTES), name)
            self._pipe = self._examine(self._open(), stream, rate, start, siting)

    def _open(self) -> InputContainer:
        """Open the file or the pipe."""
        try:
            if isinstance(self._file, Path):
                return open_container(self._file)
            if isinstance(self._file, Title):
                return open_container(self._file.playback.splice)
            return av.open(self._file, "r", format="yuv4mpegpipe")
        except av.FFmpegError as error:
            raise VsrError(
                f"{self._name} cannot be read ({describe_cause(error)}): it is not a video, or is incomplete"
            ) from error

    def _examine(
        self, container: InputContainer, index: int | None, rate: Fraction | None, start: Fraction, siting: str | None
    ) -> tuple[Decoder, Iterator[TimedFrame]]:
        """Decode the first frame, and learn the format, the clock and `info` from it.

        Return the decoder with all its frames, which a pipe cannot give a second time.
        """
        stream = probe.choose_picture_stream(container, self._name) if index is None else container.streams[index]
        assert isinstance(stream, av.VideoStream)
        self._index = stream.index
        decoder = Decoder(container, stream)
        frames = decoder.frames()
        first = next(frames, None)
        if first is None:
            raise VsrError(f"{self._name} has no frame that can be decoded: it is damaged or encrypted")
        if re.search(r"f(16|32)[lb]e$", first.frame.format.name):
            raise VsrError(f"{self._name} holds floating-point samples: save it with 8 or 16 bits")

        listing = list_streams(self._file, stream.index) if isinstance(self._file, Path) else Listing()
        if find_layout(first.frame.format.name).subsampling != (1, 1):
            siting = siting or listing.chroma_location
        self._programme = {other.index for other in container.streams} - listing.list_foreign_streams(stream.index)
        self._set_clock(container, stream, first.time, rate)
        self._stored_format = probe.read_stored_format(stream, first.frame, siting)
        self._pixel_aspect = first.pixel_aspect
        if first.frame.format.has_palette or stream.codec_context.name == "gif":
            examples = chain([first], frames) if container.format.name == "gif" else [first]
            self._stored_format = _drop_unused_alpha(self._stored_format, examples)

        example = first
        later = self._find_key_frame(start) if start and self._has_mended_clock else None
        if later:
            self._take_format_from(later, stream, siting)
            example = later
        self.info = self._describe(container, stream, decoder, example, listing)
        return decoder, chain([first], frames)

    def _take_format_from(self, timed: TimedFrame, stream: av.VideoStream, siting: str | None) -> None:
        """Use a later frame's format for the whole clip, as a broadcast may change its size and shape."""
        aspect = self._stored_format.pixel_aspect if timed.pixel_aspect == self._pixel_aspect else timed.pixel_aspect
        stored = probe.read_stored_format(stream, timed.frame, siting)
        self._stored_format = replace(stored, pixel_aspect=aspect or Fraction(1))
        self._pixel_aspect = timed.pixel_aspect

    @contextmanager
    def _open_decoder(self, needs_times: bool = True) -> Iterator[Decoder]:
        """Open the file again, for one more pass over its stream."""
        with ExitStack() as files:
            container = files.enter_context(self._open())
            clock = None
            if needs_times and self._has_mended_clock:
                clock = MendedClock(files.enter_context(self._open()), self._programme)
            stream = container.streams[self._index]
            assert isinstance(stream, av.VideoStream)
            yield Decoder(container, stream, clock, self._is_continuous)

    def _find_key_frame(self, start: Fraction) -> TimedFrame | None:
        """Return the first key frame at or after a time."""
        with self._open_decoder() as decoder:
            decoder.skip_to_key_frames()
            return next((timed for timed in decoder.frames() if timed.time - self._origin >= start), None)

    def _find_file_start(self, container: InputContainer, first_time: Fraction) -> Fraction:
        """Return the time on the file's own clock at which its earliest stream starts."""
        if self._mends_clock and len(self._programme) < len(container.streams):  # each programme has its own clock
            streams = [container.streams[index] for index in self._programme]
            starts = [other.start_time * other.time_base for other in streams if other.start_time and other.time_base]
            return min(starts, default=first_time)
        # Sound may begin before zero with samples that only prime its decoder.
        return max(Fraction(container.start_time or 0, av.time_base), Fraction(0))

    def _set_clock(
        self, container: InputContainer, stream: av.VideoStream, first_time: Fraction, rate: Fraction | None
    ) -> None:
        """Learn how the stream's timestamps become times from the start of the file, and whether they can be sought."""
        self._delay = Fraction(0)
        if container.format.name == "avi":  # reordered frames come out late by the decoder's delay
            self._delay = first_time - (stream.start_time or 0) * (stream.time_base or 0)
        picture_start = first_time - self._delay
        file_start = self._find_file_start(container, first_time)
        self._origin = picture_start if picture_start < file_start + _MICROSECOND else file_start
        has_jumps = probe.has_clock_jumps(container)
        self._has_mended_clock = self._mends_clock and has_jumps and not self._is_continuous
        self._is_seekable = not has_jumps and stream.start_time is not None and not self._delay
        self._is_untimed = probe.is_untimed(container)
        self._stretch = probe.read_frame_rate(stream) / rate if rate and self._is_untimed else Fraction(1)

    def _find_container_crop(self, listing: Listing, upright: Format) -> Area | None:
        """Return the part of the upright frame that the container says to show, if that is not all of it."""
        left, right, top, bottom = listing.crops.get(self._index, (0, 0, 0, 0))
        shown = Area(left, top, self._stored_format.width - left - right, self._stored_format.height - top - bottom)
        if not any((left, right, top, bottom)) or min(shown.shape) <= 0:
            return None
        return upright.orientation.locate_upright(shown, upright.width, upright.height)

    def _describe(
        self, container: InputContainer, stream: av.VideoStream, decoder: Decoder, first: TimedFrame, listing: Listing
    ) -> SourceInfo:
        """Gather what is known of the video."""
        rate = probe.read_frame_rate(stream)
        count = stream.frames or round((container.duration or 0) * (stream.average_rate or rate) / av.time_base)
        upright = self._stored_format.turn(probe.read_orientation(first.frame))
        return SourceInfo(
            name=self._name,
            path=self._file if isinstance(self._file, Path) else None,
            kind="still" if stream.codec_context.name == "dpx" else "video",
            format=upright,
            rate=rate / self._stretch,
            time_base=decoder.time_base * self._stretch,
            frames=count or None,
            codec=stream.codec_context.codec.canonical_name,
            flagged=first.flagged,
            rate_counts_fields=first.duration * rate > Fraction(3, 2),
            has_own_timing=not self._is_untimed,
            stream_index=stream.index,
            origin=self._origin,
            uncarried=probe.list_uncarried_metadata(first.frame),
            listing=listing,
            crop=self._find_container_crop(listing, upright),
        )

    def _decode_from(self, start: Fraction, warn: Warn) -> Iterator[Frame]:
        """Yield the frames from a little before a time. If seeking does not get there, yield them all."""
        if self._pipe:
            yield from self._convert_frames(*self._pipe, start, warn)
            return
        if self._is_seekable and start > _SEEK_MARGIN:
            with self._open_decoder() as decoder:
                frames = decoder.frames()
                first = None
                with suppress(av.FFmpegError):
                    decoder.seek(int((self._origin + start - _SEEK_MARGIN) / decoder.time_base))
                    first = next(frames, None)
                if first and first.frame.best_effort_timestamp is not None and first.time <= self._origin + start:
                    yield from self._convert_frames(decoder, chain([first], frames), start, warn)
                    return
        with self._open_decoder() as decoder:
            yield from self._convert_frames(decoder, decoder.frames(), start, warn)

    def _convert_frames(
        self, decoder: Decoder, frames: Iterable[TimedFrame], start: Fraction, warn: Warn
    ) -> Iterator[Frame]:
        """Yield a decoder's frames as `Frame`, and warn of changes of format and of damage."""
        try:
            for timed, following in pair_with_next(frames):
                if not following:  # the last picture may be held
                    timed = replace(timed, duration=max(timed.duration, decoder.held_until - timed.time))
                frame = self._convert_frame(timed)
                if frame.time >= start:
                    for change in describe_changes(timed, self._stored_format, self._pixel_aspect):
                        warn(f"{self._name} {change}")
                yield frame
        finally:
            for loss in decoder.describe_losses(self._origin):
                warn(f"{self._name} is damaged: {loss}")

    def _convert_frame(self, timed: TimedFrame) -> Frame:
        """Turn a decoder's frame into an upright `Frame`, timed from the start of the file."""
        upright = self.info.format
        planes = conform_planes(timed.frame, self._stored_format)
        duration = timed.duration * self._stretch
        return Frame(
            planes=tuple(map(upright.orientation.turn_upright, planes)),
            format=upright,
            time=(timed.time - self._delay - self._origin) * self._stretch,
            duration=duration,
            quantiser_step=timed.quantiser_step,
            seek_point=timed.seek_point,
            flagged=timed.flagged,
            repeats_field=duration > self.info.frame_period * Fraction(5, 4),
            is_blocky=timed.is_blocky,
        )

    def _decode_after_seek(self, seek: Callable[[Decoder], None], from_key_frame: bool) -> Iterator[Frame]:
        """Yield the frames that follow a seek, or none if it fails."""
        with self._open_decoder(needs_times=False) as decoder, suppress(av.FFmpegError):
            seek(decoder)
            frames = decoder.frames()
            if from_key_frame:
                frames = dropwhile(lambda timed: not timed.frame.key_frame, islice(frames, _LONGEST_GOP))
            yield from map(self._convert_frame, frames)

    def read(self, span: Span, warn: Warn) -> Clip:
        info = self.info
        return Clip(info.format, self._decode_from(span.start, warn), info.rate, info.estimate_frames(span))

    def read_near(self, span: Span, warn: Warn) -> Clip:
        """Return frames from about a span's start.

        Where times cannot be sought exactly, this goes to a key frame nearby, and calls its time the span's start.
        """
        info = self.info
        if self._pipe:
            decoder, frames = self._pipe
            kept, taken = tee(frames)
            self._pipe = (decoder, kept)
            return Clip(info.format, map(self._convert_frame, taken), info.rate)
        if self._is_seekable or not span.start or not info.frames:
            return self.read(span, warn)
        period = info.frame_period
        time = span.start * self._stretch
        share = span.start / period / info.frames
        nearby = self._decode_after_seek(lambda decoder: decoder.seek_near(time, share), from_key_frame=True)
        retimed = (replace(frame, time=span.start + n * period, duration=period) for n, frame in enumerate(nearby))
        return Clip(info.format, retimed, info.rate)

    def read_from(self, seek_point: int) -> Clip:
        frames = self._decode_after_seek(lambda decoder: decoder.seek(seek_point), from_key_frame=False)
        return Clip(self.info.format, frames, self.info.rate)


def _describe_title(info: SourceInfo, title: Title) -> SourceInfo:
    """Add what a disc's index knows better than its stream: the shape that a player shows, and the length."""
    picture = info.format
    return replace(
        info,
        path=title.files[0],
        members=title.files,
        title=title,
        format=replace(picture, pixel_aspect=title.index.aspect * picture.height / picture.width),
        frames=round(title.index.seconds * info.rate) or None,
    )


def _drop_unused_alpha(stored: Format, frames: Iterable[TimedFrame]) -> Format:
    """Return the format without alpha if every frame is opaque. GIFs and palettes always decode with alpha."""
    if any(timed.frame.to_ndarray(format="rgba")[..., 3].min() < 255 for timed in frames):
        return stored
    return replace(stored, layout=replace(stored.layout, alpha=False))
