"""List what a file holds beside its picture: its other tracks, its chapters and its metadata."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Literal

import av
import numpy as np
from av.container import InputContainer
from av.stream import Disposition, Stream

from vsr_cli.media.disc.ifo import TitleIndex
from vsr_cli.media.disc.titles import Title, name_language
from vsr_cli.media.ffmpeg import open_container, read_packets
from vsr_cli.media.read.clock import MendedClock, Shifts
from vsr_cli.media.read.listing import Listing
from vsr_cli.media.read.probe import has_clock_jumps
from vsr_cli.media.read.sound import SoundSurvey, survey_sound
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.media.splice import Splice
from vsr_cli.picture.format import MATRIX_BT601, Colour, Format, Layout
from vsr_cli.picture.frame import Frame

COPY = "copy"
"""The encoder of a track that is copied as it is."""

_OPENING_PACKETS = 500  # searched for each sound track's first packet
_FORMATS_WITH_LATE_STREAMS = ("mpeg", "mpegts", "flv")  # in these, a stream may begin anywhere
_PROBING_MARGIN_SECONDS = 30
_UNLIMITED_SECONDS = 10**7
_UNLIMITED_BYTES = 2**62
_KIND_NAMES = {"cover": "cover art", "attachment": "attachment"}


@dataclass(frozen=True)
class Track:
    """One stream of the source, and how it is carried to the output.

    `encoder` is `COPY`, or the encoder that converts it.
    Players discard the first `priming` seconds of a copied track, so that much must lie before time zero.
    `shifts` mend its clock, each from a byte of the file on. `canvas` is the size that bitmap subtitles are drawn on.
    `palette` has their colours, if the stream itself lacks them.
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
    palette: str | None = None
    sound: SoundSurvey = field(default_factory=SoundSurvey)
    shifts: Shifts = ()
    is_late: bool = False
    own_file: Path | None = None
    is_decoded: bool = False
    encoder: str = COPY

    def __str__(self) -> str:
        kind = _KIND_NAMES.get(self.kind, f"{self.kind} track")
        details = (self.codec, self.metadata.get("language"), self.metadata.get("filename"))
        known_details = [detail for detail in details if detail and detail != "und"]
        return f"{kind} {self.index} ({', '.join(known_details)})"


@dataclass(frozen=True)
class Contents:
    """All that a video file holds: its picture stream, its other tracks, its chapters and its metadata.

    The tracks of `other_programmes` are kept apart. `probing` holds the options with which FFmpeg finds all tracks.
    """

    path: Path
    picture: Track
    tracks: tuple[Track, ...]
    other_programmes: tuple[Track, ...]
    chapters: int
    metadata: Mapping[str, str]
    probing: Mapping[str, str]
    title: Title | None = None

    def open(self) -> InputContainer:
        """Open the file in such a way that FFmpeg finds all of its tracks."""
        return open_container(self.title.playback.splice if self.title else self.path, self.probing)


def _read_priming_seconds(container: InputContainer) -> dict[int, float]:
    """Return how many seconds players skip at the start of each sound stream, by the stream's index."""
    priming: dict[int, float] = {}
    for packet in islice(read_packets(container), _OPENING_PACKETS):
        stream = packet.stream
        if not isinstance(stream, av.AudioStream) or not stream.codec_context or stream.index in priming:
            continue
        skipped_samples = 0
        if packet.has_sidedata("skip_samples"):
            side_data = bytes(packet.get_sidedata("skip_samples"))
            skipped_samples = int.from_bytes(side_data[:4], "little")
        priming[stream.index] = skipped_samples / (stream.sample_rate or 1)
    return priming


def _get_codec_name(stream: Stream, listing: Listing) -> str:
    """Return the name of a stream's codec: PyAV's, or else the ffmpeg program's, or else its four-letter tag."""
    if stream.codec_context:
        return stream.codec_context.codec.canonical_name
    listed_name = listing.codecs.get(stream.index, "none")
    if listed_name != "none":
        return listed_name
    return listing.tags.get(stream.index) or "unknown"


def _describe_track(stream: Stream, listing: Listing, priming: float, picture: av.VideoStream) -> Track:
    """Return the `Track` that describes a stream."""
    codec = _get_codec_name(stream, listing)
    canvas = None
    if codec == "dvd_subtitle" and b"size:" not in (stream.codec_context.extradata or b""):
        # A DVD states its subtitles' size elsewhere, so players take the picture's.
        canvas = f"{picture.width}x{picture.height}"
    start = None
    if stream.start_time is not None:
        start = stream.start_time * (stream.time_base or Fraction(0))
    return Track(
        index=stream.index,
        kind="cover" if stream.disposition & Disposition.attached_pic else stream.type,
        codec=codec,
        disposition=stream.disposition,
        metadata=dict(stream.metadata),
        start=start,
        tag=listing.tags.get(stream.index, ""),
        channels=getattr(stream.codec_context, "channels", 0),
        priming=priming,
        canvas=canvas,
    )


def _is_bookkeeping(track: Track, container: InputContainer) -> bool:
    """Say whether a track holds only chapters, a timecode or DVD navigation, and so need not be carried.

    The muxer writes chapters and the timecode anew.
    """
    if track.kind != "data":
        return False
    if track.codec == "bin_data" and "mov" in container.format.name and container.chapters():
        return True
    return "timecode" in track.metadata or "nav" in track.codec


def _list_started_streams(container: InputContainer) -> set[tuple[int, int]]:
    """Return the index and id of each stream whose start FFmpeg has found, with its channels if it is sound."""
    started = set()
    for stream in container.streams:
        lacks_channels = getattr(stream.codec_context, "channels", None) == 0
        if stream.start_time is not None and not lacks_channels:
            started.add((stream.index, stream.id))
    return started


def _find_late_streams(path: Path | Splice, end: Fraction | None) -> tuple[set[int], dict[str, str]]:
    """Return the streams before `end` that FFmpeg's usual short probe misses, and the options that find them.

    Where there are no such streams, there are no options.
    """
    seconds = _UNLIMITED_SECONDS if end is None else end + _PROBING_MARGIN_SECONDS
    options = {
        "probesize": str(_UNLIMITED_BYTES),
        "analyzeduration": str(round(seconds * av.time_base)),
        "fflags": "+nobuffer",
        "scan_all_pmts": "1",
    }
    with open_container(path) as usual:
        if usual.format.name not in _FORMATS_WITH_LATE_STREAMS:
            return set(), {}
        with open_container(path, options) as thorough:
            missed = _list_started_streams(thorough) - _list_started_streams(usual)
    if not missed:
        return set(), {}
    return {index for index, _ in missed}, options


def _format_palette(index: TitleIndex) -> str:
    """Return a title's subtitle colours as FFmpeg's decoder takes them: in RGB, as hexadecimal numbers."""
    studio = Format(len(index.palette), 1, Layout("yuv"), Colour(MATRIX_BT601, full_range=False))
    luma, red_difference, blue_difference = np.array(index.palette, np.uint8).T[:, None]
    colours = Frame((luma, blue_difference, red_difference), studio).convert_to(
        replace(studio, layout=Layout("rgb"), colour=Colour())
    )
    return ", ".join(bytes(colour).hex() for colour in np.dstack(colours.planes)[0])


def _label_disc_tracks(tracks: list[Track], indices: Mapping[int, int], index: TitleIndex) -> list[Track]:
    """Return a title's sound and subtitles in the disc's own order, with their languages and colours.

    `indices` has each stream's index by its id. The ffmpeg program cannot read a splice, so all count as late.
    """
    spare = {indices.get(stream_id) for stream_id in index.spare_streams}
    found = {track.index: track for track in tracks if track.kind in ("audio", "subtitle") and track.index not in spare}
    labelled = []
    for stated in index.tracks:
        track = found.pop(indices.get(stated.stream_id, -1), None)
        language = name_language(stated.language)
        if track:
            labelled.append(replace(track, metadata={"language": language} if language else {}))
    palette = _format_palette(index)
    return [
        replace(track, is_late=True, palette=palette if track.canvas else None)
        for track in (*labelled, *found.values())
    ]


def read_contents(source: SourceInfo, end: Fraction | None = None) -> Contents | None:
    """List the tracks of a video file that begin before `end`. Return None for stills and pipes."""
    if source.path is None or source.stream_index is None:
        return None
    media = source.title.playback.splice if source.title else source.path
    late_streams, probing = _find_late_streams(media, end)
    foreign_streams = source.listing.list_foreign_streams(source.stream_index)
    with open_container(media, probing) as container:
        priming = _read_priming_seconds(container)
        picture = container.streams[source.stream_index]
        assert isinstance(picture, av.VideoStream)
        tracks: list[Track] = []
        foreign_tracks: list[Track] = []
        for stream in container.streams:
            track = _describe_track(stream, source.listing, priming.get(stream.index, 0), picture)
            if track.index == picture.index or _is_bookkeeping(track, container):
                continue
            track = replace(track, is_late=track.index in late_streams)
            if track.index in foreign_streams:
                foreign_tracks.append(track)
            else:
                tracks.append(track)
        chapters = len(container.chapters())
        if source.title:
            tracks = _label_disc_tracks(
                tracks, {stream.id: stream.index for stream in container.streams}, source.title.index
            )
            chapters = len(source.title.playback.chapters)
        return Contents(
            path=source.path,
            picture=_describe_track(picture, source.listing, priming=0, picture=picture),
            tracks=tuple(tracks),
            other_programmes=tuple(foreign_tracks),
            chapters=chapters,
            metadata=dict(container.metadata),
            probing=probing,
            title=source.title,
        )


def survey_contents(contents: Contents, source: SourceInfo, end: Fraction | None) -> Contents:
    """Read through a broadcast, a disc or a tape, and note how each track's clock jumps and its sound changes.

    The contents of any other file are returned as they are.
    """
    until = None if end is None else source.origin + end
    with contents.open() as container:
        needs_survey = has_clock_jumps(container) or source.codec == "dvvideo"
        if not contents.tracks or not needs_survey:
            return contents
        streams = {track.index for track in (contents.picture, *contents.tracks)}
        is_continuous = contents.title and contents.title.playback.is_continuous
        shifts = {} if is_continuous else MendedClock(container, streams).find_shifts(until)
    tracks = [replace(track, shifts=shifts.get(track.index, ())) for track in contents.tracks]

    sound_shifts = {track.index: track.shifts for track in tracks if track.kind == "audio"}
    with contents.open() as container:
        surveys = survey_sound(container, sound_shifts, until)
    tracks = [replace(track, sound=surveys.get(track.index, track.sound)) for track in tracks]
    return replace(contents, tracks=tuple(tracks))
