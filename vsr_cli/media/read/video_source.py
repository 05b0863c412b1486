"""A video file, or Y4M on a pipe, as upright frames of one size."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain, dropwhile, islice, pairwise, tee
from pathlib import Path

import av
from av.container import InputContainer

from vsr_cli.errors import VsrError, Warn, cause
from vsr_cli.media.av_frames import layout_of
from vsr_cli.media.ffmpeg import open_container
from vsr_cli.media.read import probe
from vsr_cli.media.read.clock import MendedClock
from vsr_cli.media.read.conform import changes, conformed_planes
from vsr_cli.media.read.decode import Decoder, TimedFrame
from vsr_cli.media.read.listing import Listing, list_streams
from vsr_cli.media.read.playlists import playlist_members
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.media.y4m import header_siting
from vsr_cli.operators.area import Area
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Clip, Frame, Span

_SEEK_MARGIN = 1  # seconds; an open GOP's first frames need the GOP before
_LONGEST_GOP = 600


class VideoSource:
    """A `Source` that FFmpeg decodes. A broadcast is described as it is at the time `start`.

    `as_in_format_1` reads as the release that stored jobs in that format did, so that they keep their frames.
    """

    def __init__(
        self, file: Path | io.BufferedReader, name: str, rate: Fraction | None, start: Fraction, as_in_format_1: bool
    ) -> None:
        self._file, self._name, self._is_current = (
            file.absolute() if isinstance(file, Path) else file,
            name,
            not as_in_format_1,
        )
        members = playlist_members(file, name) if isinstance(file, Path) else ()
        siting = None if isinstance(file, Path) else header_siting(file.peek(256), name)
        container = self._open()
        try:
            stream = probe.picture_stream(container, name, weighs_length=self._is_current)
            decoder = Decoder(container, stream)
            frames = decoder.frames()
            if (first := next(frames, None)) is None:
                raise VsrError(f"{name} has no frame that can be decoded: it is damaged or encrypted")
            if re.search(r"f(16|32)[lb]e$", first.frame.format.name):
                raise VsrError(f"{name} holds floating-point samples: save it with 8 or 16 bits")
            self._index, listing = (
                stream.index,
                list_streams(file, stream.index) if isinstance(file, Path) else Listing(),
            )
            if layout_of(first.frame.format.name).subsampling != (1, 1):
                siting = siting or listing.chroma_location
            self._programme = {each.index for each in container.streams} - listing.foreign_to(stream.index)
            self._set_clock(container, stream, first.time, rate)
            self._stored, self._aspect = probe.stored_format(stream, first.frame, siting), first.pixel_aspect
            if first.frame.format.has_palette or stream.codec_context.name == "gif":
                shown = chain([first], frames) if container.format.name == "gif" else [first]
                self._stored = _without_unused_alpha(self._stored, shown)
            if start and self._mends and (later := self._key_frame_from(start)):
                aspect = later.pixel_aspect if later.pixel_aspect != self._aspect else self._stored.pixel_aspect
                self._stored = replace(
                    probe.stored_format(stream, later.frame, siting), pixel_aspect=aspect or Fraction(1)
                )
                first, self._aspect = later, later.pixel_aspect
            self.info = replace(self._describe(container, stream, decoder, first, listing), members=members)
            self._pipe: tuple[Decoder, Iterator[TimedFrame]] | None = None
            if not isinstance(file, Path):
                self._pipe = decoder, chain([first], frames)
        finally:
            if isinstance(file, Path):
                container.close()

    @contextmanager
    def _decoder(self, is_timed: bool = True) -> Iterator[Decoder]:
        with ExitStack() as files:
            container, clock = files.enter_context(self._open()), None
            if is_timed and self._mends:
                clock = MendedClock(files.enter_context(self._open()), self._programme)
            stream = container.streams[self._index]
            assert isinstance(stream, av.VideoStream)
            yield Decoder(container, stream, clock)

    def _key_frame_from(self, start: Fraction) -> TimedFrame | None:
        with self._decoder() as decoder:
            decoder.skip_to_key_frames()
            return next((timed for timed in decoder.frames() if timed.time - self._origin >= start), None)

    def _open(self) -> InputContainer:
        try:
            if isinstance(self._file, Path):
                return open_container(self._file)
            return av.open(self._file, "r", format="yuv4mpegpipe")
        except av.FFmpegError as error:
            raise VsrError(
                f"{self._name} cannot be read ({cause(error)}): it is not a video, or is incomplete"
            ) from error

    def _set_clock(
        self, container: InputContainer, stream: av.VideoStream, first: Fraction, rate: Fraction | None
    ) -> None:
        # In AVI, reordered frames come out late by the decoder's delay.
        is_avi = container.format.name == "avi"
        self._delay = first - (stream.start_time or 0) * (stream.time_base or 0) if is_avi else Fraction(0)
        # Sound may begin before zero with samples that only prime its decoder.
        file_start = max(Fraction(container.start_time or 0, av.time_base), Fraction(0))
        if self._is_current and len(self._programme) < len(container.streams):  # each programme has its own clock
            own = (container.streams[index] for index in self._programme)
            starts = [each.start_time * each.time_base for each in own if each.start_time and each.time_base]
            file_start = min(starts, default=first)
        self._mends = self._is_current and probe.has_clock_jumps(container)
        self._origin = first - self._delay if first - self._delay < file_start + Fraction(1, 10**6) else file_start
        self._seekable = not probe.has_clock_jumps(container) and stream.start_time is not None and not self._delay
        self._untimed = probe.is_untimed(container)
        self._stretch = probe.frame_rate(stream) / rate if rate and self._untimed else Fraction(1)

    def _describe(
        self, container: InputContainer, stream: av.VideoStream, decoder: Decoder, first: TimedFrame, listing: Listing
    ) -> SourceInfo:
        rate = probe.frame_rate(stream)
        count = stream.frames or round((container.duration or 0) * (stream.average_rate or rate) / av.time_base)
        upright = self._stored.turned(probe.orientation(first.frame))
        left, right, top, bottom = listing.crops.get(stream.index, (0, 0, 0, 0))
        shown = Area(left, top, self._stored.width - left - right, self._stored.height - top - bottom)
        is_cropped = self._is_current and any((left, right, top, bottom)) and min(shown.shape) > 0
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
            has_own_timing=not self._untimed,
            stream_index=stream.index,
            origin=self._origin,
            uncarried=probe.uncarried_metadata(first.frame),
            listing=listing,
            crop=upright.orientation.upright_area(shown, upright.width, upright.height) if is_cropped else None,
        )

    def _decoded(self, start: Fraction, warn: Warn) -> Iterator[Frame]:
        if self._pipe:
            yield from self._frames(*self._pipe, start, warn)
            return
        if self._seekable and start > _SEEK_MARGIN:
            with self._decoder() as decoder:
                frames, first = decoder.frames(), None
                with suppress(av.FFmpegError):
                    decoder.seek(int((self._origin + start - _SEEK_MARGIN) / decoder.time_base))
                    first = next(frames, None)
                if first and first.frame.best_effort_timestamp is not None and first.time <= self._origin + start:
                    yield from self._frames(decoder, chain([first], frames), start, warn)
                    return
        with self._decoder() as decoder:
            yield from self._frames(decoder, decoder.frames(), start, warn)

    def _frames(self, decoder: Decoder, frames: Iterable[TimedFrame], start: Fraction, warn: Warn) -> Iterator[Frame]:
        try:
            for timed, after in pairwise(chain(frames, [None])):
                assert timed
                if not after and self._is_current:
                    timed = replace(timed, duration=max(timed.duration, decoder.held_until - timed.time))
                if (frame := self._frame(timed)).time >= start:
                    for change in changes(timed, self._stored, self._aspect):
                        warn(f"{self._name} {change}")
                yield frame
        finally:
            for loss in decoder.losses(self._origin):
                warn(f"{self._name} is damaged: {loss}")

    def _frame(self, timed: TimedFrame) -> Frame:
        upright, stored = self.info.format, conformed_planes(timed.frame, self._stored, self._is_current)
        time, duration = (timed.time - self._delay - self._origin) * self._stretch, timed.duration * self._stretch
        periods = duration * self.info.rate / (1 + self.info.rate_counts_fields)
        facts = timed.quantiser_step, timed.seek_point, timed.flagged, periods > Fraction(5, 4), timed.is_blocky
        return Frame(tuple(map(upright.orientation.upright, stored)), upright, time, duration, *facts)

    def read(self, span: Span, warn: Warn) -> Clip:
        return Clip(self.info.format, self._decoded(span.start, warn))

    def _after_seeking(self, seek: Callable[[Decoder], None], from_key_frame: bool) -> Iterator[Frame]:
        with self._decoder(is_timed=False) as decoder, suppress(av.FFmpegError):
            seek(decoder)
            frames = decoder.frames()
            if from_key_frame:
                frames = dropwhile(lambda timed: not timed.frame.key_frame, islice(frames, _LONGEST_GOP))
            yield from map(self._frame, frames)

    def read_near(self, span: Span, warn: Warn) -> Clip:
        """Where times cannot be sought exactly, go to a key frame nearby, and call its time the span's start."""
        info = self.info
        if self._pipe:
            decoder, (kept, taken) = self._pipe[0], tee(self._pipe[1])
            self._pipe = decoder, kept
            return Clip(info.format, map(self._frame, taken))
        if self._seekable or not span.start or not info.frames:
            return self.read(span, warn)
        period = (1 + info.rate_counts_fields) / info.rate
        place = span.start * self._stretch, span.start / period / info.frames
        frames = enumerate(self._after_seeking(lambda decoder: decoder.seek_near(*place), from_key_frame=True))
        return Clip(info.format, (replace(frame, time=span.start + n * period, duration=period) for n, frame in frames))

    def read_from(self, seek_point: int) -> Clip:
        return Clip(self.info.format, self._after_seeking(lambda decoder: decoder.seek(seek_point), False))


def _without_unused_alpha(stored: Format, frames: Iterable[TimedFrame]) -> Format:
    """GIFs and palettes always decode with alpha, though few use it."""
    if any(timed.frame.to_ndarray(format="rgba")[..., 3].min() < 255 for timed in frames):
        return stored
    return replace(stored, layout=replace(stored.layout, alpha=False))
