"""Decide whether each of the source's other tracks is copied, converted or left out, before the slow work begins."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av

from vsr_cli.errors import Warn, is_disk_full
from vsr_cli.media.ffmpeg import FfmpegError, make_file_url, run_ffmpeg
from vsr_cli.media.read.contents import COPY, Contents, Track
from vsr_cli.media.read.listing import list_streams
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.media.write.containers import MKV, MOV, MP4, WEBM, Container
from vsr_cli.media.write.subtitles import BITMAP_CODECS, crop_subtitles
from vsr_cli.media.write.track_files import copy_tracks_to_files, decode_sound_to_file
from vsr_cli.parallel import parallel_map
from vsr_cli.picture.frame import Span

_COVER_NAMES_AND_TYPES = {"mjpeg": ("cover.jpg", "image/jpeg"), "png": ("cover.png", "image/png")}
_BIT_RATES_PER_CHANNEL = {"aac": 96_000, "libopus": 80_000}
_OPUS_LAYOUTS = "7.1|6.1|5.1|5.0|quad|3.0|stereo|mono"
_SELF_DESCRIBING_CODECS = ("ac3", "eac3", "mp2", "mp3", "dts")  # each packet states its own channels
_TIMED_METADATA_TAG = "mebx"  # meaningless when copied: its keys are in a header that FFmpeg drops
_INAUDIBLE_OFFSET = Fraction(1, 50)  # seconds
_MARGIN_AFTER_END = 1  # seconds
_TRIAL_SECONDS = 1


def plan_tracks(
    contents: Contents, container: Container | None, source: SourceInfo, span: Span, scratch: Path, warn: Warn
) -> Contents:
    """Return the contents with only the tracks that the output will carry, each with its encoder.

    Warn of whatever is converted or left out. `container` is None for images, which carry no tracks.
    """
    plans: list[Track | None]
    if container is None:
        plans = [None for _ in contents.tracks]
    else:
        planner = _TrackPlanner(contents, container, source, span, scratch, warn)
        plans = parallel_map(planner.plan_track, planner.extract_awkward_tracks())
    advice = "" if container is MKV else "; .mkv holds the most"
    for track, plan in zip(contents.tracks, plans, strict=True):
        if plan is None:
            warn(f"{track} is left out: the output cannot hold it{advice}")
        elif plan.encoder != COPY:
            warn(f"{track} is converted with {plan.encoder} to suit the output")
        elif _is_moved_by_crop(track, source) and track.codec != "dvd_subtitle":
            warn(f"{track} is converted with dvdsub to suit the output")
    for track in contents.other_programmes:
        warn(f"{track} is left out: it belongs to another programme")
    if contents.chapters and not (container and container.has_chapters):
        warn(f"the chapters are left out: the output cannot hold them{advice}")
    return replace(contents, tracks=tuple(plan for plan in plans if plan))


def _is_moved_by_crop(track: Track, source: SourceInfo) -> bool:
    """Say whether a track holds bitmap subtitles that must be moved because the picture is cropped."""
    return source.kept is not None and track.codec in BITMAP_CODECS


class _TrackPlanner:
    """Finds a way to carry each of a source's tracks into one container."""

    def __init__(
        self, contents: Contents, container: Container, source: SourceInfo, span: Span, scratch: Path, warn: Warn
    ) -> None:
        self._contents = contents
        self._container = container
        self._source = source
        self._scratch = scratch
        self._warn = warn
        self._starts_late = span.start > 0
        self._read_until = None if span.end is None else source.origin + span.end + _MARGIN_AFTER_END

    def extract_awkward_tracks(self) -> list[Track]:
        """Give a file of its own to each track that ffmpeg cannot take from the source, and return all the tracks."""
        tracks = self._contents.tracks
        awkward_tracks = [track for track in tracks if self._needs_own_file(track)]
        holds_other_tracks = bool(self._container.audio_encoders)
        if not awkward_tracks or not holds_other_tracks:
            return list(tracks)
        copies = copy_tracks_to_files(self._contents, awkward_tracks, self._read_until, self._scratch)
        return [copies.get(track.index, track) for track in tracks]

    def _needs_own_file(self, track: Track) -> bool:
        """Say whether a track begins too late for ffmpeg to find it, or holds subtitles that need a size or a move."""
        if track.kind == "video":
            return False
        return track.is_late or bool(track.canvas) or _is_moved_by_crop(track, self._source)

    def plan_track(self, track: Track) -> Track | None:
        """Return a track with the best encoder that works for it, or None if it must be left out."""
        if track.kind == "attachment":
            return track if self._container is MKV else None
        if track.kind == "cover":
            is_supported = self._container in (MKV, MP4) and track.codec in _COVER_NAMES_AND_TYPES
            return track if is_supported else None
        track = self._move_subtitles(track)
        is_unreachable = track.is_late and not track.own_file
        is_converted_sound = track.kind == "audio" and not self._can_copy_sound(track)
        if track.sound.rates and (is_unreachable or (is_converted_sound and track.sound.changes)):
            track = decode_sound_to_file(self._contents, track, self._read_until, self._scratch)
        elif is_unreachable:
            return None
        for encoder in self._list_encoders(track):
            candidate = replace(track, encoder=encoder)
            if self._passes_trial(candidate):
                return candidate
        return None

    def _move_subtitles(self, track: Track) -> Track:
        """Return a track of bitmap subtitles moved to suit the crop, and any other track as it is."""
        kept = self._source.kept
        if not kept or not track.own_file or track.codec not in BITMAP_CODECS:
            return track
        try:
            return replace(track, own_file=crop_subtitles(track.own_file, track.codec, *kept))
        except (FfmpegError, av.EOFError) as error:
            self._warn(f"{track} cannot be moved to suit the crop ({error}), and may be drawn out of place")
            return track

    def _can_copy_sound(self, track: Track) -> bool:
        """Say whether an audio track would play correctly, and in step with the picture, if it were copied."""
        container = self._container
        sound = track.sound
        offset = (track.start or Fraction(0)) - (self._contents.picture.start or Fraction(0))
        starts_with_picture = not self._starts_late and abs(offset) < _INAUDIBLE_OFFSET
        stays_in_step = container.has_timestamps or starts_with_picture
        is_steady = not sound.changes or (track.codec in _SELF_DESCRIBING_CODECS and len(sound.rates) == 1)
        keeps_gaps = container in (MKV, WEBM) or not sound.has_gaps  # elsewhere, players count samples
        return track.codec.startswith(container.copied_audio) and stays_in_step and is_steady and keeps_gaps

    def _list_encoders(self, track: Track) -> Iterator[str]:
        """Yield the encoders to try for a track, best first. `COPY` counts as one."""
        container = self._container
        if track.kind == "audio":
            if self._can_copy_sound(track) and not track.is_decoded:
                yield COPY
            yield from container.audio_encoders
        elif track.kind == "subtitle":
            if container.subtitle_encoders:
                yield COPY
                yield from container.subtitle_encoders
        elif container in (MKV, MP4, MOV) and track.tag != _TIMED_METADATA_TAG:
            is_uncut_video = track.kind == "video" and not self._starts_late
            if track.kind == "data" or is_uncut_video:
                yield COPY

    def _passes_trial(self, track: Track) -> bool:
        """Write a moment of a track into the container, and say whether that worked.

        Only the muxer knows all that it accepts.
        """
        trial = self._scratch / f"trial-{track.index}"
        file = track.own_file or self._contents.path
        stream_index = 0 if track.own_file else track.index
        arguments = ["-t", str(_TRIAL_SECONDS), "-i", make_file_url(file), "-map", f"0:{stream_index}"]
        arguments += build_codec_arguments(track, 0)
        try:
            run_ffmpeg(*arguments, "-f", self._container.muxer, make_file_url(trial))
            if track.kind == "data" and track.tag:  # without its tag, no player knows what the data is
                return list_streams(trial).tags.get(0) == track.tag
            return True
        except FfmpegError as error:
            if is_disk_full(error):
                raise
            return False
        finally:
            trial.unlink(missing_ok=True)


def build_codec_arguments(track: Track, position: int) -> list[str]:
    """Return ffmpeg's arguments that copy or encode a track as output stream `position`."""
    encoder = track.encoder
    arguments = [f"-c:{position}", encoder]
    if encoder in _BIT_RATES_PER_CHANNEL:
        channels = av.AudioLayout(track.sound.layouts[-1]).nb_channels if track.sound.changes else track.channels
        bit_rate = _BIT_RATES_PER_CHANNEL[encoder] * max(channels, 1)
        arguments += [f"-b:{position}", str(bit_rate)]
    if track.kind == "audio" and encoder != COPY:
        arguments += [f"-filter:{position}", _build_audio_filters(encoder)]
    return arguments


def _build_audio_filters(encoder: str) -> str:
    """Return the filters for converted sound, which cut it at time zero and keep it in step with its timestamps."""
    resampler = "aresample=async=1:min_hard_comp=0.02"
    if encoder.startswith("pcm_"):  # a container without timestamps needs its gaps filled with silence
        resampler += ":first_pts=0"
    filters = ["atrim=start=0", resampler]
    if encoder == "libopus":
        filters.append(f"aformat=channel_layouts={_OPUS_LAYOUTS}")
    return ",".join(filters)


def extract_cover(contents: Contents, track: Track, scratch: Path) -> tuple[Path, str, str]:
    """Write cover art to a file, for Matroska to attach. Return the path, the name to show and the media type."""
    path = scratch / f"cover-{track.index}"
    default_name, media_type = _COVER_NAMES_AND_TYPES[track.codec]
    with contents.open() as container:
        stream = container.streams[track.index]
        assert isinstance(stream, av.VideoStream)
        packet = next(container.demux(stream))
        path.write_bytes(bytes(packet))
    return path, track.metadata.get("filename", default_name), media_type
