"""Extract the tracks that the ffmpeg program cannot take straight from the source, each into a file of its own.

In these files, the jumps of the source's clock have been undone.
"""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import av
from av.container import OutputContainer
from av.stream import Stream

from vsr_cli.media.ffmpeg import make_file_url
from vsr_cli.media.read.clock import LONGEST_GAP
from vsr_cli.media.read.contents import Contents, Track
from vsr_cli.media.read.sound import decode_steady_sound, read_timed_packets


def decode_sound_to_file(contents: Contents, track: Track, until: Fraction | None, scratch: Path) -> Track:
    """Decode an audio track to a PCM file of one sample rate and channel layout. Return the track with that file."""
    path = scratch / f"sound-{track.index}"
    with contents.open() as source, av.open(make_file_url(path), "w", format="nut") as file:
        stored = source.streams[track.index]
        assert isinstance(stored, av.AudioStream)
        is_deep = track.codec.startswith("pcm_") and stored.format.bits > 16
        stream = file.add_stream(
            "pcm_s24le" if is_deep else "pcm_s16le", track.sound.rates[-1], layout=track.sound.layouts[-1]
        )
        for frame in decode_steady_sound(source, track.index, track.shifts, track.sound, "s32" if is_deep else "s16"):
            if until is not None and (frame.time or 0) > until:
                break
            file.mux(stream.encode(frame))
    return replace(track, own_file=path, is_decoded=True)


@dataclass
class _TrackCopy:
    """A track that is being copied into a file of its own."""

    track: Track
    file: OutputContainer
    stream: Stream
    last_timestamp: int = 0
    has_packets: bool = False


def copy_tracks_to_files(
    contents: Contents, tracks: Sequence[Track], until: Fraction | None, scratch: Path
) -> dict[int, Track]:
    """Copy each track into a Matroska file of its own, in one pass over the source.

    Return the tracks with their files, by index. One that Matroska cannot hold, or that has no packets, is left out.
    """
    copies: dict[int, _TrackCopy] = {}
    with contents.open() as source, ExitStack() as open_files:
        for track in tracks:
            path = scratch / f"track-{track.index}"
            file = open_files.enter_context(av.open(make_file_url(path), "w", format="matroska"))
            with suppress(ValueError, av.FFmpegError):
                stream = _start_stream(file, source.streams[track.index], track)
                copies[track.index] = _TrackCopy(replace(track, own_file=path), file, stream)
        shifts = {index: copy.track.shifts for index, copy in copies.items()}
        for packet, time in read_timed_packets(source, shifts):
            if until is not None and time > until + LONGEST_GAP:
                break
            copy = copies[packet.stream_index]
            timestamp = round(time / packet.time_base)
            if timestamp < copy.last_timestamp:
                continue
            packet.stream = copy.stream
            packet.pts = timestamp
            packet.dts = timestamp
            copy.file.mux(packet)
            copy.last_timestamp = timestamp
            copy.has_packets = True
    return {index: copy.track for index, copy in copies.items() if copy.has_packets}


def _start_stream(file: OutputContainer, template: Stream, track: Track) -> Stream:
    """Add a stream like `template` to a file, and write the header. DVD subtitles are given their size and colours."""
    stream = file.add_stream_from_template(template, opaque=True)
    if track.canvas:
        header = f"size: {track.canvas}\n"
        if track.palette:
            header += f"palette: {track.palette}\n"
        stream.codec_context.extradata = header.encode() + (stream.codec_context.extradata or b"")
    file.start_encoding()
    return stream
