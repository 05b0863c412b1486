"""A video file, or Y4M on a pipe, as upright frames of one size."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain, dropwhile, islice
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from vsr_cli.errors import VsrError, Warn, cause
from vsr_cli.media.av_frames import build_frame, conformed, layout_of, read_planes
from vsr_cli.media.ffmpeg import open_container
from vsr_cli.media.read import probe
from vsr_cli.media.read.decode import Decoder, TimedFrame
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.media.y4m import header_siting
from vsr_cli.picture.colour import convert, to_float, to_samples
from vsr_cli.picture.format import Format, Layout
from vsr_cli.picture.frame import Clip, Frame, Span
from vsr_cli.progress import ignore

_SEEK_MARGIN = 1  # seconds; an open GOP's first frames need the GOP before
_LONGEST_GOP = 600


class VideoSource:
    """A `Source` that FFmpeg decodes."""

    def __init__(self, file: Path | io.BufferedReader, name: str, rate: Fraction | None) -> None:
        self._file = file.absolute() if isinstance(file, Path) else file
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
        self._origin = first - self._delay if first - self._delay < file_start + Fraction(1, 10**6) else file_start
        self._seekable = not probe.has_clock_jumps(container) and stream.start_time is not None and not self._delay
        self._untimed = probe.is_untimed(container)
        self._stretch = probe.frame_rate(stream) / rate if rate and self._untimed else Fraction(1)

    def _describe(
        self, name: str, container: InputContainer, stream: av.VideoStream, decoder: Decoder, first: TimedFrame
    ) -> SourceInfo:
        rate = probe.frame_rate(stream)
        count = stream.frames or round((container.duration or 0) * (stream.average_rate or rate) / av.time_base)
        return SourceInfo(
            name=name,
            path=self._file if isinstance(self._file, Path) else None,
            kind="still" if stream.codec_context.name == "dpx" else "video",
            format=self._stored.turned(probe.orientation(first.frame)),
            rate=rate / self._stretch,
            time_base=decoder.time_base * self._stretch,
            frames=count or None,
            codec=stream.codec_context.codec.canonical_name,
            interlaced=bool(first.flagged),
            rate_counts_fields=first.duration * rate > Fraction(3, 2),
            has_own_timing=not self._untimed,
            stream_index=stream.index,
            origin=self._origin,
            uncarried=probe.uncarried_metadata(first.frame),
        )

    def _decoded(self, start: Fraction, warn: Warn) -> Iterator[Frame]:
        if self._pipe:
            yield from self._reporting_losses(*self._pipe, warn)
            return
        target = self._origin + start - _SEEK_MARGIN
        if self._seekable and start > _SEEK_MARGIN:
            with self._open(self.info.name) as container:
                stream, first = container.streams[self.info.stream_index or 0], None
                assert isinstance(stream, av.VideoStream)
                decoder = Decoder(container, stream)
                frames = decoder.frames()
                with suppress(av.FFmpegError):
                    container.seek(int(target / decoder.time_base), stream=stream)
                    first = next(frames, None)
                if first and first.frame.best_effort_timestamp is not None and first.time <= self._origin + start:
                    yield from self._reporting_losses(decoder, chain([first], frames), warn)
                    return
        with self._open(self.info.name) as container:
            decoder = Decoder(container, probe.picture_stream(container, self.info.name))
            yield from self._reporting_losses(decoder, decoder.frames(), warn)

    def _reporting_losses(self, decoder: Decoder, frames: Iterable[TimedFrame], warn: Warn) -> Iterator[Frame]:
        try:
            for timed in frames:
                yield self._frame(timed, warn)
        finally:
            for loss in decoder.losses(self._origin):
                warn(f"{self.info.name} is damaged: {loss}")

    def _conformed(self, frame: av.VideoFrame, warn: Warn) -> av.VideoFrame:
        if (frame.width, frame.height) == (self._stored.width, self._stored.height):
            return conformed(frame, self._stored)
        warn(f"{self.info.name} changes size to {frame.width}x{frame.height}: fitted to the first, {self._stored.size}")
        return _fitted(frame, self._stored)

    def _frame(self, timed: TimedFrame, warn: Warn) -> Frame:
        upright, stored = self.info.format, read_planes(self._conformed(timed.frame, warn), self._stored.layout)
        time, duration = (timed.time - self._delay - self._origin) * self._stretch, timed.duration * self._stretch
        periods = duration * self.info.rate / (1 + self.info.rate_counts_fields)
        facts = timed.quantiser_step, timed.seek_point, timed.flagged, periods > Fraction(5, 4)
        return Frame(tuple(map(upright.orientation.upright, stored)), upright, time, duration, *facts)

    def read(self, span: Span, warn: Warn) -> Clip:
        return Clip(self.info.format, self._decoded(span.start, warn))

    def _after_seeking(self, seek: Callable[[Decoder], None], from_key_frame: bool) -> Iterator[Frame]:
        with self._open(self.info.name) as container, suppress(av.FFmpegError):
            seek(decoder := Decoder(container, probe.picture_stream(container, self.info.name)))
            frames = decoder.frames()
            if from_key_frame:
                frames = dropwhile(lambda timed: not timed.frame.key_frame, islice(frames, _LONGEST_GOP))
            yield from (self._frame(timed, ignore) for timed in frames)

    def read_near(self, span: Span, warn: Warn) -> Clip:
        """Where times cannot be sought exactly, go to a key frame nearby, and call its time the span's start."""
        info = self.info
        if self._seekable or self._pipe or not info.frames:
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


def _fitted(frame: av.VideoFrame, stored: Format) -> av.VideoFrame:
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
