"""A video file, or Y4M on a pipe, as upright progressive pictures of one size."""

import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import chain, dropwhile, islice
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from vsr_cli.arrays import AnyArray
from vsr_cli.errors import VsrError, Warn, cause
from vsr_cli.media import probe
from vsr_cli.media.av_frames import build_frame, conformed, layout_of, read_planes
from vsr_cli.media.colour import convert, to_float, to_samples
from vsr_cli.media.decode import Decoder, TimedFrame
from vsr_cli.media.deinterlace import deinterlaced
from vsr_cli.media.ffmpeg import open_container
from vsr_cli.media.marks import Mark, matching
from vsr_cli.media.picture import Layout, Picture, PictureFormat
from vsr_cli.media.source import Deinterlace, Pictures, SourceInfo, Span
from vsr_cli.media.y4m import header_siting

_SEEK_MARGIN = 1  # seconds; an open GOP's first frames need the GOP before
_LONGEST_GOP = 600


class VideoSource:
    """Picture times count from `origin`, the moment in the file's own clock at which a player starts."""

    def __init__(self, file: Path | io.BufferedReader, name: str, deinterlace: Deinterlace, rate: Fraction | None):
        self._file, self._deinterlace = file.absolute() if isinstance(file, Path) else file, deinterlace
        siting = None if isinstance(file, Path) else header_siting(file.peek(256), name)
        container = self._open(name)
        try:
            stream = probe.picture_stream(container, name)
            decoder = Decoder(container, stream)
            frames = decoder.frames()
            if (first := next(frames, None)) is None:
                raise VsrError(f"{name} has no frame that can be decoded: it is damaged or encrypted")
            if re.search(r"f(16|32)[lb]e$", first.frame.format.name):
                raise VsrError(f"{name} holds floating-point samples: save it with 8 or 16 bits")
            if isinstance(file, Path) and layout_of(first.frame.format.name).subsampling != (1, 1):
                siting = probe.chroma_location(file, stream.index)
            self.stream_index = stream.index
            self.uncarried = probe.uncarried_metadata(first.frame)
            self._orientation = probe.orientation(first.frame)
            self._stored = probe.stored_format(stream, first.frame, siting)
            if first.frame.format.has_palette or stream.codec_context.name == "gif":
                shown = chain([first], frames) if container.format.name == "gif" else [first]
                self._stored = _without_unused_alpha(self._stored, shown)
            self._set_clock(container, stream, first.time, rate)
            self.info = self._describe(name, container, stream, decoder, first)
            self._pipe = None if isinstance(file, Path) else (decoder, chain([first], frames))
        finally:
            if isinstance(file, Path):
                container.close()

    def _open(self, name: str) -> InputContainer:
        try:
            if isinstance(self._file, Path):
                return open_container(self._file)
            return av.open(self._file, "r", format="yuv4mpegpipe")
        except av.FFmpegError as error:
            raise VsrError(f"{name} cannot be read ({cause(error)}): it is not a video, or is incomplete") from error

    def _set_clock(
        self, container: InputContainer, stream: av.VideoStream, first: Fraction, rate: Fraction | None
    ) -> None:
        # In AVI, reordered frames come out late by the decoder's delay.
        is_avi = container.format.name == "avi"
        self._delay = first - (stream.start_time or 0) * (stream.time_base or 0) if is_avi else Fraction(0)
        # Sound may begin before zero with samples that only prime its decoder.
        file_start = max(Fraction(container.start_time or 0, av.time_base), Fraction(0))
        self.origin = first - self._delay if first - self._delay < file_start + Fraction(1, 10**6) else file_start
        self._seekable = not probe.has_clock_jumps(container) and stream.start_time is not None and not self._delay
        self._untimed = probe.is_untimed(container)
        self._stretch = probe.frame_rate(stream) / rate if rate and self._untimed else Fraction(1)

    def _describe(
        self, name: str, container: InputContainer, stream: av.VideoStream, decoder: Decoder, first: TimedFrame
    ) -> SourceInfo:
        interlaced = self._deinterlace == "on" or (self._deinterlace == "auto" and first.frame.interlaced_frame)
        fields, rate = 1 + interlaced, probe.frame_rate(stream)
        if interlaced and first.duration * rate > Fraction(3, 2):  # the header counted fields already
            rate /= 2
        count = stream.frames or round((container.duration or 0) * (stream.average_rate or rate) / av.time_base)
        return SourceInfo(
            name=name,
            path=self._file if isinstance(self._file, Path) else None,
            kind="still" if stream.codec_context.name == "dpx" else "video",
            format=self._orientation.upright_format(self._stored),
            rate=rate * fields / self._stretch,
            time_base=decoder.time_base * self._stretch / fields,
            frames=count * fields or None,
            codec=stream.codec_context.codec.canonical_name,
            deinterlaced=interlaced,
            has_own_timing=not self._untimed,
        )

    def _decoded(self, start: Fraction, warn: Warn) -> Iterator[TimedFrame]:
        if self._pipe:
            yield from self._reporting_losses(*self._pipe, warn)
            return
        target = self.origin + start - _SEEK_MARGIN
        if self._seekable and start > _SEEK_MARGIN:
            with self._open(self.info.name) as container:
                stream, first = container.streams[self.stream_index], None
                assert isinstance(stream, av.VideoStream)
                decoder = Decoder(container, stream)
                frames = decoder.frames()
                with suppress(av.FFmpegError):
                    container.seek(int(target / decoder.time_base), stream=stream)
                    first = next(frames, None)
                if first and first.frame.best_effort_timestamp is not None and first.time <= self.origin + start:
                    yield from self._reporting_losses(decoder, chain([first], frames), warn)
                    return
        with self._open(self.info.name) as container:
            decoder = Decoder(container, probe.picture_stream(container, self.info.name))
            yield from self._reporting_losses(decoder, decoder.frames(), warn)

    def _reporting_losses(self, decoder: Decoder, frames: Iterable[TimedFrame], warn: Warn) -> Iterator[TimedFrame]:
        try:
            for timed in frames:
                yield replace(timed, frame=self._conformed(timed.frame, warn))
        finally:
            for loss in decoder.losses(self.origin):
                warn(f"{self.info.name} is damaged: {loss}")

    def _conformed(self, frame: av.VideoFrame, warn: Warn) -> av.VideoFrame:
        if frame.interlaced_frame and self._deinterlace == "auto":
            warn(f"{self.info.name} is interlaced: each field becomes a frame (--deinterlace off prevents this)")
        if (frame.width, frame.height) == (self._stored.width, self._stored.height):
            return conformed(frame, self._stored)
        warn(f"{self.info.name} changes size to {frame.width}x{frame.height}: fitted to the first, {self._stored.size}")
        return _fitted(frame, self._stored)

    def pictures(self, span: Span, warn: Warn) -> Pictures:
        held: Picture | None = None
        for timed in self._progressive(self._decoded(span.start, warn)):
            time = (timed.time - self._delay - self.origin) * self._stretch
            if held:
                yield replace(held, duration=time - held.time)
            if span.ended_by(time):
                return
            if time >= span.start:
                duration = timed.duration * self._stretch
                held = Picture(self._planes(timed.frame), time, duration, timed.quantiser_step, timed.bookmark)
        if held:
            yield held

    def _progressive(self, frames: Iterator[TimedFrame]) -> Iterator[TimedFrame]:
        return frames if self._deinterlace == "off" else deinterlaced(frames, every_frame=self._deinterlace == "on")

    def _planes(self, frame: av.VideoFrame) -> tuple[AnyArray, ...]:
        return tuple(map(self._orientation.upright, read_planes(conformed(frame, self._stored), self._stored.layout)))

    def glimpse(self, span: Span, warn: Warn) -> Pictures:
        """Where times cannot be sought exactly, go to a key frame nearby, and call its time the span's start."""
        if self._seekable or not isinstance(self._file, Path) or not self.info.frames:
            yield from self.pictures(span, warn)
            return
        with self._open(self.info.name) as container, suppress(av.FFmpegError):
            decoder = Decoder(container, probe.picture_stream(container, self.info.name))
            decoder.seek_near(span.start * self._stretch, span.start * self.info.rate / self.info.frames)
            frames = dropwhile(lambda timed: not timed.frame.key_frame, islice(decoder.frames(), _LONGEST_GOP))
            for number, timed in enumerate(self._progressive(self._reporting_losses(decoder, frames, _already_said))):
                time, duration = span.start + number / self.info.rate, 1 / self.info.rate
                yield Picture(self._planes(timed.frame), time, duration, timed.quantiser_step)

    def excerpt(self, span: Span, first: int, marks: Sequence[Mark]) -> Callable[[], Pictures]:
        return partial(self._marked, span, first, marks)

    def _from_bookmark(self, bookmark: int) -> Pictures:
        with self._open(self.info.name) as container, suppress(av.FFmpegError):
            decoder = Decoder(container, probe.picture_stream(container, self.info.name))
            decoder.seek(bookmark)
            for timed in self._progressive(self._reporting_losses(decoder, decoder.frames(), _already_said)):
                yield Picture(self._planes(timed.frame))

    def _marked(self, span: Span, first: int, marks: Sequence[Mark]) -> Pictures:
        """Seek if that finds the very pictures. Otherwise count from the start, as the first reading did."""
        found = 0
        if first and (bookmark := marks[0].bookmark) is not None:
            with closing(self._from_bookmark(bookmark)) as pictures:
                for picture in matching(pictures, marks):
                    found += 1
                    yield picture
        with closing(self.pictures(span, _already_said)) as pictures:
            for mark, picture in zip(marks[found:], islice(pictures, first + found, None), strict=False):
                yield mark.restored(picture)


def _already_said(warning: str) -> None:
    """The first reading gave every warning."""


def _without_unused_alpha(stored: PictureFormat, frames: Iterable[TimedFrame]) -> PictureFormat:
    """GIFs and palettes always decode with alpha, though few use it."""
    if any(timed.frame.to_ndarray(format="rgba")[..., 3].min() < 255 for timed in frames):
        return stored
    return replace(stored, layout=replace(stored.layout, alpha=False))


def _fitted(frame: av.VideoFrame, stored: PictureFormat) -> av.VideoFrame:
    """Resize a frame. A new shape gets black bars, unless pixels are not square and may have changed shape too."""
    zoom = min(stored.width / frame.width, stored.height / frame.height)
    width, height = (max(4, int(side * zoom / 4) * 4) for side in (frame.width, frame.height))
    if stored.pixel_aspect != 1 or (width > 0.9 * stored.width and height > 0.9 * stored.height):
        return conformed(frame, stored)
    inner, grey = replace(stored, width=width, height=height), replace(stored, layout=Layout("gray"))
    grey = replace(grey, colour=replace(stored.colour, full_range=True))
    black = to_float([np.zeros((stored.height, stored.width), np.uint8)], grey)
    canvas = to_samples(convert(black, grey, stored), stored)
    top, left = (stored.height - height) // 8 * 4, (stored.width - width) // 8 * 4
    for plane, part in zip(canvas, read_planes(conformed(frame, inner), stored.layout), strict=True):
        row, column = top * len(part) // height, left * part.shape[1] // width
        plane[row : row + len(part), column : column + part.shape[1]] = part
    return build_frame(canvas, stored)
