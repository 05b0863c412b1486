"""Give a file of its own, on the mended clock, to each track that the ffmpeg program could not take as it is."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av

from vsr_cli.media.ffmpeg import file_url
from vsr_cli.media.read.clock import LONGEST_GAP
from vsr_cli.media.read.contents import Contents, Track
from vsr_cli.media.read.sound import steady_sound, timed_packets

_COPY_ERRORS = ValueError, av.FFmpegError


def write_steady_sound(contents: Contents, track: Track, until: Fraction | None, scratch: Path) -> Track:
    """Decode a track to plain samples of one rate and layout."""
    path = scratch / f"sound-{track.index}"
    with contents.open() as source, av.open(file_url(path), "w", format="nut") as file:
        stream = file.add_stream("pcm_s16le", track.sound.rates[-1], layout=track.sound.layouts[-1])
        for frame in steady_sound(source, track.index, track.shifts, track.sound):
            if until is not None and (frame.time or 0) > until:
                break
            file.mux(stream.encode(frame))
    return replace(track, own_file=path, is_decoded=True)


def copy_apart(contents: Contents, tracks: Sequence[Track], until: Fraction | None, scratch: Path) -> dict[int, Track]:
    """Copy tracks in one pass, and return those that Matroska could hold. DVD subtitles are given their size."""
    copied, outputs, last = {}, {}, dict[int, int]()
    with contents.open() as source, ExitStack() as files:
        for track in tracks:
            path = scratch / f"track-{track.index}"
            file = files.enter_context(av.open(file_url(path), "w", format="matroska"))
            with suppress(*_COPY_ERRORS):
                stream = file.add_stream_from_template(source.streams[track.index], opaque=True)
                if track.canvas:
                    stream.codec_context.extradata = f"size: {track.canvas}\n".encode() + (
                        stream.codec_context.extradata or b""
                    )
                file.start_encoding()
                copied[track.index], outputs[track.index] = replace(track, own_file=path), (file, stream)
        for packet, time in timed_packets(source, {index: track.shifts for index, track in copied.items()}):
            if until is not None and time > until + LONGEST_GAP:
                break
            index, stamp = packet.stream_index, round(time / packet.time_base)
            if stamp >= last.get(index, 0):
                file, packet.stream = outputs[index]
                packet.pts = packet.dts = last[index] = stamp
                file.mux(packet)
    return {index: track for index, track in copied.items() if index in last}
