"""Decide, before the slow work, how each of the source's other tracks reaches the output."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av

from vsr_cli.errors import Warn, is_disk_full
from vsr_cli.media.ffmpeg import FfmpegError, file_url, run_ffmpeg
from vsr_cli.media.read.contents import COPY, Contents, Track
from vsr_cli.media.read.listing import list_streams
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.media.write.containers import MKV, MOV, MP4, WEBM, Container
from vsr_cli.media.write.rewritten import copy_apart, write_steady_sound
from vsr_cli.media.write.subtitles import BITMAP_CODECS, cropped_subtitles
from vsr_cli.parallel import parallel_map
from vsr_cli.picture.frame import Span

_COVER_TYPES = {"mjpeg": ("cover.jpg", "image/jpeg"), "png": ("cover.png", "image/png")}
_BITS_PER_CHANNEL = {"aac": 96_000, "libopus": 80_000}
_IN_STEP = Fraction(1, 50)  # seconds of offset that nobody hears


_SELF_DESCRIBING = "ac3", "eac3", "mp2", "mp3", "dts"  # each packet states its own channels
_MEANINGLESS_ALONE = "mebx"  # its keys are in a header that FFmpeg drops


def codec_arguments(track: Track, position: int) -> list[str]:
    """Return ffmpeg's arguments for a track as output stream `position`."""
    arguments, encoder = [f"-c:{position}", track.encoder], track.encoder
    if encoder in _BITS_PER_CHANNEL:
        channels = av.AudioLayout(track.sound.layouts[-1]).nb_channels if track.sound.changes else track.channels
        arguments += [f"-b:{position}", str(_BITS_PER_CHANNEL[encoder] * max(channels, 1))]
    if track.kind == "audio" and encoder != COPY:
        layouts = ",aformat=channel_layouts=7.1|6.1|5.1|5.0|quad|3.0|stereo|mono" * (encoder == "libopus")
        # A container without timestamps needs its gaps filled with silence.
        anchor = ":first_pts=0" * encoder.startswith("pcm_")
        arguments += [f"-filter:{position}", f"atrim=start=0,aresample=async=1:min_hard_comp=0.02{anchor}{layouts}"]
    return arguments


def _can_copy_sound(track: Track, container: Container, picture: Track, is_cut: bool) -> bool:
    offset = (track.start or Fraction(0)) - (picture.start or Fraction(0))
    in_step = container.timestamps or (not is_cut and abs(offset) < _IN_STEP)
    is_steady = not track.sound.changes or (track.codec in _SELF_DESCRIBING and len(track.sound.rates) == 1)
    keeps_gaps = container in (MKV, WEBM) or not track.sound.has_gaps  # elsewhere, players count samples
    return track.codec.startswith(container.audio) and in_step and is_steady and keeps_gaps


def _encoders(track: Track, container: Container, picture: Track, is_cut: bool) -> Iterator[str]:
    """Yield the ways to carry a track, best first."""
    if track.kind == "audio":
        yield from [COPY] * (_can_copy_sound(track, container, picture, is_cut) and not track.is_decoded)
        yield from container.audio_encoders
    elif track.kind == "subtitle" and container.subtitle_encoders:
        yield from (COPY, *container.subtitle_encoders)
    elif container in (MKV, MP4, MOV) and (track.kind == "data" or (track.kind == "video" and not is_cut)):
        yield from [COPY] * (track.tag != _MEANINGLESS_ALONE)


def _fits(track: Track, contents: Contents, container: Container, scratch: Path) -> bool:
    """Try a moment of the track for real: only the muxer knows all that it takes."""
    trial = scratch / f"trial-{track.index}"
    try:
        file, index = (track.own_file, 0) if track.own_file else (contents.path, track.index)
        arguments = ["-t", "1", "-i", file_url(file), "-map", f"0:{index}", *codec_arguments(track, 0)]
        run_ffmpeg(*arguments, "-f", container.muxer, file_url(trial))
        return track.kind != "data" or not track.tag or list_streams(trial).tags.get(0) == track.tag
    except FfmpegError as error:
        if is_disk_full(error):
            raise
        return False
    finally:
        trial.unlink(missing_ok=True)


def plan_tracks(
    contents: Contents, container: Container | None, source: SourceInfo, span: Span, scratch: Path, warn: Warn
) -> Contents:
    """Return the contents that will be carried, and warn of what is converted or left out."""
    is_cut, until = span.start > 0, span.end and source.origin + span.end + 1
    moved = {track.index for track in contents.tracks if source.kept and track.codec in BITMAP_CODECS}
    apart = [t for t in contents.tracks if t.kind != "video" and (t.is_late or t.canvas or t.index in moved)]
    copies = copy_apart(contents, apart, until, scratch) if apart and container and container.audio_encoders else {}

    def carried(track: Track) -> Track | None:
        if container is None:
            return None
        if track.kind == "attachment":
            return track if container is MKV else None
        if track.kind == "cover":
            return track if container in (MKV, MP4) and track.codec in _COVER_TYPES else None
        track = copies.get(track.index, track)
        if source.kept and track.index in moved and track.own_file:
            try:
                track = replace(track, own_file=cropped_subtitles(track.own_file, track.codec, *source.kept))
            except (FfmpegError, av.EOFError) as error:
                warn(f"{track} cannot be moved to suit the crop ({error}), and may be drawn out of place")
        is_unreachable = track.is_late and not track.own_file
        is_converted = track.kind == "audio" and not _can_copy_sound(track, container, contents.picture, is_cut)
        if track.sound.rates and (is_unreachable or (is_converted and track.sound.changes)):
            track = write_steady_sound(contents, track, until, scratch)
        elif is_unreachable:
            return None
        ways = (replace(track, encoder=encoder) for encoder in _encoders(track, container, contents.picture, is_cut))
        return next((way for way in ways if _fits(way, contents, container, scratch)), None)

    outcomes = parallel_map(carried, contents.tracks)
    advice = "" if container is MKV else "; .mkv holds the most"
    for track, outcome in zip(contents.tracks, outcomes, strict=True):
        if outcome is None:
            warn(f"{track} is left out: the output cannot hold it{advice}")
        elif outcome.encoder != COPY or (track.index in moved and track.codec != "dvd_subtitle"):
            encoder = "dvdsub" if outcome.encoder == COPY else outcome.encoder
            warn(f"{track} is converted with {encoder} to suit the output")
    for track in contents.other_programmes:
        warn(f"{track} is left out: it belongs to another programme")
    if contents.chapters and not (container and container.chapters):
        warn(f"the chapters are left out: the output cannot hold them{advice}")
    return replace(contents, tracks=tuple(track for track in outcomes if track))


def extract_cover(contents: Contents, track: Track, scratch: Path) -> tuple[Path, str, str]:
    """Write cover art to a file, as Matroska takes it. Return the path, the name to show and the media type."""
    path, (name, media_type) = scratch / f"cover-{track.index}", _COVER_TYPES[track.codec]
    with contents.open() as container:
        stream = container.streams[track.index]
        assert isinstance(stream, av.VideoStream)
        path.write_bytes(bytes(next(container.demux(stream))))
    return path, track.metadata.get("filename", name), media_type
