"""Decide, before the slow work, how each of the source's other tracks reaches the output."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Literal

import av
from av.container import InputContainer
from av.stream import Disposition, Stream

from vsr_cli.errors import Warn, is_disk_full
from vsr_cli.media.ffmpeg import FfmpegError, file_url, open_container, run_ffmpeg
from vsr_cli.media.read.probe import has_clock_jumps
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.media.write.containers import MKV, MOV, MP4, Container
from vsr_cli.parallel import parallel_map

COPY = "copy"
_COVER_TYPES = {"mjpeg": ("cover.jpg", "image/jpeg"), "png": ("cover.png", "image/png")}
_BITS_PER_CHANNEL = {"aac": 96_000, "libopus": 80_000}
_OPENING_PACKETS = 500
_IN_STEP = Fraction(1, 50)  # seconds of offset that nobody hears


@dataclass(frozen=True)
class Track:
    """One stream of the source. `encoder` is `COPY`, or the encoder that converts it.

    Players discard the first `priming` seconds of a copied track, so that much must lie before time zero.
    """

    index: int
    kind: Literal["video", "audio", "subtitle", "data", "attachment", "unknown", "cover"]
    codec: str
    disposition: Disposition
    metadata: Mapping[str, str]
    start: Fraction | None
    channels: int = 0
    priming: float = 0
    encoder: str = COPY

    def __str__(self) -> str:
        details = (self.codec, self.metadata.get("language"), self.metadata.get("filename"))
        kind = {"cover": "cover art", "attachment": "attachment"}.get(self.kind, f"{self.kind} track")
        return f"{kind} {self.index} ({', '.join(detail for detail in details if detail and detail != 'und')})"

    def codec_arguments(self, position: int) -> list[str]:
        """Return ffmpeg's arguments for this track as output stream `position`."""
        arguments = [f"-c:{position}", self.encoder]
        if self.encoder in _BITS_PER_CHANNEL:
            arguments += [f"-b:{position}", str(_BITS_PER_CHANNEL[self.encoder] * max(self.channels, 1))]
        if self.kind == "audio" and self.encoder != COPY:
            layouts = ",aformat=channel_layouts=7.1|6.1|5.1|5.0|quad|3.0|stereo|mono" * (self.encoder == "libopus")
            # A container without timestamps needs its gaps filled with silence.
            anchor = ":first_pts=0" * self.encoder.startswith("pcm_")
            arguments += [f"-filter:{position}", f"atrim=start=0,aresample=async=1{anchor}{layouts}"]
        return arguments


@dataclass(frozen=True)
class Contents:
    """Everything in a file beside its picture."""

    path: Path
    picture: Track
    tracks: tuple[Track, ...]
    chapters: int
    metadata: Mapping[str, str]
    clock_jumps: bool


def _primings(container: InputContainer) -> dict[int, float]:
    found: dict[int, float] = {}
    with suppress(av.FFmpegError):
        for packet in islice(container.demux(), _OPENING_PACKETS):
            stream = packet.stream
            if isinstance(stream, av.AudioStream) and stream.codec_context and stream.index not in found:
                skipped = bytes(packet.get_sidedata("skip_samples"))[:4] if packet.has_sidedata("skip_samples") else b""
                found[stream.index] = int.from_bytes(skipped, "little") / (stream.sample_rate or 1)
    return found


def _track(stream: Stream, priming: float) -> Track:
    context = stream.codec_context
    return Track(
        index=stream.index,
        kind="cover" if stream.disposition & Disposition.attached_pic else stream.type,
        codec=context.codec.canonical_name if context else stream.name or "",
        disposition=stream.disposition,
        metadata=dict(stream.metadata),
        start=None if stream.start_time is None else stream.start_time * (stream.time_base or Fraction(0)),
        channels=getattr(context, "channels", 0),
        priming=priming,
    )


def _is_bookkeeping(track: Track, container: InputContainer) -> bool:
    """Say whether a track only restates chapters or a timecode, which the muxer writes anew, or guides a DVD player."""
    restates_chapters = track.codec == "bin_data" and container.chapters() and "mov" in container.format.name
    return track.kind == "data" and bool(restates_chapters or "timecode" in track.metadata or "nav" in track.codec)


def read_contents(source: SourceInfo) -> Contents | None:
    if (path := source.path) is None or (picture_index := source.stream_index) is None:
        return None
    with open_container(path) as container:
        primings = _primings(container)
        tracks = [_track(stream, primings.get(stream.index, 0)) for stream in container.streams]
        others = tuple(t for t in tracks if t.index != picture_index and not _is_bookkeeping(t, container))
        chapters, metadata = len(container.chapters()), dict(container.metadata)
        return Contents(path, tracks[picture_index], others, chapters, metadata, has_clock_jumps(container))


def _encoders(track: Track, container: Container, picture: Track, is_cut: bool) -> Iterator[str]:
    """Yield the ways to carry a track, best first."""
    if track.kind == "audio":
        offset = (track.start or Fraction(0)) - (picture.start or Fraction(0))
        in_step = container.timestamps or (not is_cut and abs(offset) < _IN_STEP)
        if track.codec.startswith(container.audio) and in_step:
            yield COPY
        yield from container.audio_encoders
    elif track.kind == "subtitle" and container.subtitle_encoders:
        yield from (COPY, *container.subtitle_encoders)
    elif container in (MKV, MP4, MOV) and (track.kind == "data" or (track.kind == "video" and not is_cut)):
        yield COPY


def _fits(track: Track, source: Path, container: Container, scratch: Path) -> bool:
    """Try a moment of the track for real: only the muxer knows all that it takes."""
    trial = scratch / f"trial-{track.index}"
    try:
        arguments = ["-t", "1", "-i", file_url(source), "-map", f"0:{track.index}", *track.codec_arguments(0)]
        run_ffmpeg(*arguments, "-f", container.muxer, file_url(trial))
    except FfmpegError as error:
        if is_disk_full(error):
            raise
        return False
    finally:
        trial.unlink(missing_ok=True)
    return True


def plan_tracks(contents: Contents, container: Container | None, is_cut: bool, scratch: Path, warn: Warn) -> Contents:
    """Return the contents that will be carried, and warn of what is converted or left out."""

    def carried(track: Track) -> Track | None:
        if container is None:
            return None
        if track.kind == "attachment":
            return track if container is MKV else None
        if track.kind == "cover":
            return track if container in (MKV, MP4) and track.codec in _COVER_TYPES else None
        ways = (replace(track, encoder=encoder) for encoder in _encoders(track, container, contents.picture, is_cut))
        return next((way for way in ways if _fits(way, contents.path, container, scratch)), None)

    outcomes = parallel_map(carried, contents.tracks)
    advice = "" if container is MKV else "; .mkv holds the most"
    for track, outcome in zip(contents.tracks, outcomes, strict=True):
        if outcome is None:
            warn(f"{track} is left out: the output cannot hold it{advice}")
        elif outcome.encoder != COPY:
            warn(f"{track} is converted with {outcome.encoder} to suit the output")
    if contents.chapters and not (container and container.chapters):
        warn(f"the chapters are left out: the output cannot hold them{advice}")
    return replace(contents, tracks=tuple(track for track in outcomes if track))


def extract_cover(contents: Contents, track: Track, scratch: Path) -> tuple[Path, str, str]:
    """Write cover art to a file, as Matroska takes it. Return the path, the name to show and the media type."""
    path, (name, media_type) = scratch / f"cover-{track.index}", _COVER_TYPES[track.codec]
    with open_container(contents.path) as container:
        stream = container.streams[track.index]
        assert isinstance(stream, av.VideoStream)
        path.write_bytes(bytes(next(container.demux(stream))))
    return path, track.metadata.get("filename", name), media_type
