"""All that a file holds beside its picture."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Literal

import av
from av.container import InputContainer
from av.stream import Disposition, Stream

from vsr_cli.media.ffmpeg import open_container, packets_of
from vsr_cli.media.read.clock import MendedClock
from vsr_cli.media.read.listing import Listing
from vsr_cli.media.read.probe import has_clock_jumps
from vsr_cli.media.read.sound import SoundSurvey, survey_sound
from vsr_cli.media.read.source import SourceInfo

COPY = "copy"
_OPENING_PACKETS = 500
_OPEN_ENDED = "mpeg", "mpegts", "flv"  # formats in which a stream may begin anywhere
_PROBING_MARGIN, _FOR_EVER = 30, 10**7  # seconds


@dataclass(frozen=True)
class Track:
    """One stream of the source. `encoder` is `COPY`, or the encoder that converts it.

    Players discard the first `priming` seconds of a copied track, so that much must lie before time zero.
    `shifts` mend its clock, each from a byte of the file on. `canvas` is the size that bitmap subtitles are drawn on.
    A track that `is_late` begins after the part of the file in which FFmpeg usually looks for tracks.
    """

    index: int
    kind: Literal["video", "audio", "subtitle", "data", "attachment", "unknown", "cover"]
    codec: str
    disposition: Disposition
    metadata: Mapping[str, str]
    start: Fraction | None
    tag: str = ""
    channels: int = 0
    priming: float = 0
    canvas: str | None = None
    sound: SoundSurvey = field(default_factory=SoundSurvey)
    shifts: Sequence[tuple[int, Fraction]] = ()
    is_late: bool = False
    own_file: Path | None = None
    is_decoded: bool = False
    encoder: str = COPY

    def __str__(self) -> str:
        details = (self.codec, self.metadata.get("language"), self.metadata.get("filename"))
        kind = {"cover": "cover art", "attachment": "attachment"}.get(self.kind, f"{self.kind} track")
        return f"{kind} {self.index} ({', '.join(detail for detail in details if detail and detail != 'und')})"


@dataclass(frozen=True)
class Contents:
    """A file's picture stream, its other tracks, and those of `other_programmes`.

    `probing` holds the options with which FFmpeg finds all of them.
    """

    path: Path
    picture: Track
    tracks: tuple[Track, ...]
    other_programmes: tuple[Track, ...]
    chapters: int
    metadata: Mapping[str, str]
    probing: Mapping[str, str]

    def open(self) -> InputContainer:
        return open_container(self.path, self.probing)


def _primings(container: InputContainer) -> dict[int, float]:
    found: dict[int, float] = {}
    for packet in islice(packets_of(container), _OPENING_PACKETS):
        stream = packet.stream
        if isinstance(stream, av.AudioStream) and stream.codec_context and stream.index not in found:
            skipped = bytes(packet.get_sidedata("skip_samples"))[:4] if packet.has_sidedata("skip_samples") else b""
            found[stream.index] = int.from_bytes(skipped, "little") / (stream.sample_rate or 1)
    return found


def _track(stream: Stream, listing: Listing, priming: float, picture: av.VideoStream) -> Track:
    context, tag = stream.codec_context, listing.tags.get(stream.index, "")
    listed = listing.codecs.get(stream.index, "none")
    codec = context.codec.canonical_name if context else (tag or "unknown") if listed == "none" else listed
    # A DVD states its subtitles' size elsewhere, so players take the picture's.
    lacks_size = codec == "dvd_subtitle" and b"size:" not in (context.extradata or b"")
    return Track(
        index=stream.index,
        kind="cover" if stream.disposition & Disposition.attached_pic else stream.type,
        codec=codec,
        disposition=stream.disposition,
        metadata=dict(stream.metadata),
        start=None if stream.start_time is None else stream.start_time * (stream.time_base or Fraction(0)),
        tag=tag,
        channels=getattr(context, "channels", 0),
        priming=priming,
        canvas=f"{picture.width}x{picture.height}" if lacks_size else None,
    )


def _is_bookkeeping(track: Track, container: InputContainer) -> bool:
    """Say whether a track only restates chapters or a timecode, which the muxer writes anew, or guides a DVD player."""
    restates_chapters = track.codec == "bin_data" and container.chapters() and "mov" in container.format.name
    return track.kind == "data" and bool(restates_chapters or "timecode" in track.metadata or "nav" in track.codec)


def _probing(path: Path, end: Fraction | None) -> tuple[set[int], dict[str, str]]:
    """Return the streams before `end` that the usual short look misses, and options that find them if there are any."""
    reach = round(10**6 * (_FOR_EVER if end is None else end + _PROBING_MARGIN))
    options = {"probesize": str(2**62), "analyzeduration": str(reach), "fflags": "+nobuffer", "scan_all_pmts": "1"}

    def begun(container: InputContainer) -> set[tuple[int, int]]:
        return {
            (s.index, s.id)
            for s in container.streams
            if s.start_time is not None and getattr(s.codec_context, "channels", True)
        }

    with open_container(path) as usual:
        if usual.format.name not in _OPEN_ENDED:
            return set(), {}
        with open_container(path, options) as thorough:
            late = {index for index, _ in begun(thorough) - begun(usual)}
    return late, options if late else {}


def read_contents(source: SourceInfo, end: Fraction | None = None) -> Contents | None:
    """List a video file's tracks, as far as a time."""
    if (path := source.path) is None or (index := source.stream_index) is None:
        return None
    late, probing = _probing(path, end)
    with open_container(path, probing) as container:
        primings, picture, foreign = _primings(container), container.streams[index], source.listing.foreign_to(index)
        assert isinstance(picture, av.VideoStream)
        tracks = [_track(each, source.listing, primings.get(each.index, 0), picture) for each in container.streams]
        others = [
            replace(track, is_late=track.index in late)
            for track in tracks
            if track.index != index and not _is_bookkeeping(track, container)
        ]
        own, apart = (tuple(t for t in others if (t.index in foreign) == is_foreign) for is_foreign in (False, True))
        return Contents(path, tracks[index], own, apart, len(container.chapters()), dict(container.metadata), probing)


def surveyed(contents: Contents, source: SourceInfo, end: Fraction | None) -> Contents:
    """Read through a broadcast, a disc or a tape, and note how each track's clock jumps and its sound changes."""
    tracks, until = contents.tracks, None if end is None else source.origin + end
    with contents.open() as container:
        if not tracks or not (has_clock_jumps(container) or source.codec == "dvvideo"):
            return contents
        shifts = MendedClock(container, {contents.picture.index, *(track.index for track in tracks)}).shifts(until)
    tracks = tuple(replace(track, shifts=shifts.get(track.index, ())) for track in tracks)
    with contents.open() as container:
        sounds = survey_sound(
            container, {track.index: track.shifts for track in tracks if track.kind == "audio"}, until
        )
    tracks = tuple(replace(track, sound=sounds.get(track.index, track.sound)) for track in tracks)
    return replace(contents, tracks=tracks)
