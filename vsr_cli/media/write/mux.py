"""Write the finished file with the ffmpeg program: the encoded picture, and the source's other tracks."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from av.stream import Disposition

from vsr_cli.media.ffmpeg import make_file_url, run_ffmpeg
from vsr_cli.media.read.contents import COPY, Contents, Track
from vsr_cli.media.write.chapters import write_chapters
from vsr_cli.media.write.containers import AVI, MKV, MOV, MP4, WEBM, Container
from vsr_cli.media.write.pacing import MAX_RATE_DENOMINATOR
from vsr_cli.media.write.tracks import build_codec_arguments, extract_cover
from vsr_cli.picture.format import Format

# Tags that describe the old encoding, and would be false of the new one.
_STALE_TAG = re.compile(r"(bps|duration|number_of_|_statistics_|encoder$|vendor_id|alpha_mode|rotate)", re.IGNORECASE)
_MP4_TICKS_PER_SECOND = 90000


@dataclass(frozen=True)
class Placement:
    """Where the output lies on the source's clock, in seconds.

    `origin` is the source's time that becomes zero in the output, and `picture_start` is that of the first frame.
    `duration` is None if the output runs to the source's end. `starts_late` is true if the source's start is cut off.
    """

    origin: Fraction
    picture_start: Fraction
    duration: Fraction | None
    starts_late: bool


@dataclass(frozen=True)
class EncodedPicture:
    """A file that holds the encoded picture alone, and what the output must state about it.

    `scratch` is a folder for the temporary files that muxing needs.
    """

    path: Path
    format: Format
    codec: str
    rate: Fraction
    scratch: Path


def mux(
    picture: EncodedPicture,
    contents: Contents | None,
    placement: Placement,
    container: Container,
    destination: Path | None,
) -> None:
    """Write the encoded picture and the source's other tracks into one file, without encoding the picture again.

    With no `destination`, it is a dry run that writes nothing.
    """
    # ffmpeg's input 0 is the picture, and input 1 is the source.
    inputs = _build_picture_input(picture, placement)
    output = ["-map", "0:0", "-c:0", "copy", *_build_rate_arguments(picture, container)]
    if destination:
        output += _build_container_flags(container, picture.codec, contents)
    output += _build_aspect_arguments(picture.format)
    if contents:
        inputs += _build_source_inputs(contents, placement, picture.scratch)
        output += _build_metadata_arguments(contents, container, placement)
        output += _build_track_arguments(contents, container, picture.scratch)
    if placement.duration:
        output += ["-t", _format_time(placement.duration)]
    target = make_file_url(destination) if destination else os.devnull
    run_ffmpeg(*inputs, *output, "-f", container.muxer, target)


def _format_time(seconds: Fraction) -> str:
    """Return a time as ffmpeg takes it, in whole microseconds."""
    return f"{round(seconds * 10**6)}us"


def _format_disposition(flags: Disposition) -> str:
    """Return a track's flags as ffmpeg's `-disposition` takes them, such as `default+forced`."""
    names = [flag.name or "" for flag in Disposition if flag & flags]
    return "+".join(names) or "0"


def _build_picture_input(picture: EncodedPicture, placement: Placement) -> list[str]:
    """Return the arguments that open the encoded picture, with its start time and its HDR metadata."""
    colour = picture.format.colour
    arguments = ["-itsoffset", _format_time(placement.picture_start - placement.origin)]
    if colour.mastering_display:
        arguments += ["-mastering_display", colour.mastering_display]
    if colour.content_light:
        arguments += ["-content_light", colour.content_light]
    return [*arguments, "-i", make_file_url(picture.path)]


def _build_rate_arguments(picture: EncodedPicture, container: Container) -> list[str]:
    """Return the arguments that state the frame rate.

    Without them, H.264 and Matroska give the rate of the time base's ticks as that of the frames.
    """
    rate = picture.rate.limit_denominator(MAX_RATE_DENOMINATOR)
    arguments: list[str] = []
    if container in (MKV, WEBM):
        arguments += ["-r:0", str(rate)]
    if picture.codec.startswith("libx264"):
        arguments += ["-bsf:0", f"h264_metadata=tick_rate={2 * rate}"]  # H.264 counts two ticks for each frame
    return arguments


def _build_aspect_arguments(picture_format: Format) -> list[str]:
    """Return the arguments that state the display aspect ratio, if the pixels are not square."""
    if picture_format.pixel_aspect == 1:
        return []
    display_aspect = picture_format.pixel_aspect * picture_format.width / picture_format.height
    return ["-aspect:0", f"{display_aspect.numerator}:{display_aspect.denominator}"]


def _build_container_flags(container: Container, codec: str, contents: Contents | None) -> list[str]:
    """Return the muxer's own options, and the codec tag that players expect in this container."""
    if container in (MKV, WEBM):
        return ["-avoid_negative_ts", "disabled"]  # the sound's priming must not push the picture later
    if container is AVI and codec == "mpeg4":
        return ["-tag:0", "XVID"]  # the name that old players know
    if container not in (MP4, MOV):
        return []
    mov_flags = "+faststart"
    if contents and _needs_keyed_metadata(contents):
        mov_flags += "+use_metadata_tags"
    arguments = ["-movflags", mov_flags, "-movie_timescale", str(_MP4_TICKS_PER_SECOND)]
    if codec == "libx265":
        arguments += ["-tag:0", "hvc1"]
    return arguments


def _needs_keyed_metadata(contents: Contents) -> bool:
    """Say whether MP4 or MOV should store the tags in QuickTime's list of keys.

    Phones keep their place and model under dotted keys, which only that list holds. But it has no room for cover art.
    """
    has_dotted_keys = any("." in key for key in contents.metadata)
    has_cover = any(track.kind == "cover" for track in contents.tracks)
    return has_dotted_keys and not has_cover


def _list_source_files(contents: Contents) -> list[Path]:
    """Return ffmpeg's inputs from number 1 on: the source, and the files of the tracks that have their own."""
    track_files = [track.own_file for track in contents.tracks if track.own_file]
    return [contents.path, *track_files]


def _build_source_inputs(contents: Contents, placement: Placement, scratch: Path) -> list[str]:
    """Return the arguments that open the source and the tracks' own files, with their times moved to the output's."""
    arguments = ["-copyts"]
    for track in contents.tracks:
        has_clock_jumps = any(shift for _, shift in track.shifts)
        if has_clock_jumps and not track.own_file:
            script = scratch / f"clock-{track.index}"  # the filter is too long for a command line
            script.write_text(_build_clock_filter(track.shifts))
            arguments += [f"-/bsf:{track.index}", str(script.absolute())]
    paths = _list_source_files(contents)
    if contents.title:  # its tracks have files of their own, so only the chapters are needed of it
        start = contents.picture.start or Fraction(0)
        playback = contents.title.playback
        paths[0] = write_chapters(
            [start + time for time in (*playback.chapters, playback.seconds)], scratch / "chapters"
        )
    for path in paths:
        arguments += ["-itsoffset", _format_time(-placement.origin), "-i", make_file_url(path)]
    return arguments


def _build_clock_filter(shifts: Sequence[tuple[int, Fraction]]) -> str:
    """Return a bitstream filter that undoes clock jumps: it shifts each packet's times by its position in the file.

    Some packets have no position of their own, so the filter keeps the furthest so far in its variable 0.
    """
    shift = f"(st(0,max(ld(0),POS));{_build_shift_lookup(shifts)})/TB"
    return f"setts=pts='if(eq(PTS,NOPTS),PTS,PTS+{shift})':dts='if(eq(DTS,NOPTS),DTS,DTS+{shift})'"


def _build_shift_lookup(shifts: Sequence[tuple[int, Fraction]]) -> str:
    """Return an FFmpeg expression that finds, by binary search, the shift for the file position in variable 0."""
    if len(shifts) == 1:
        _, seconds = shifts[0]
        return f"{float(seconds):.6f}"
    middle = len(shifts) // 2
    middle_position, _ = shifts[middle]
    earlier = _build_shift_lookup(shifts[:middle])
    later = _build_shift_lookup(shifts[middle:])
    return f"if(lt(ld(0),{middle_position}),{earlier},{later})"


def _build_metadata_arguments(contents: Contents, container: Container, placement: Placement) -> list[str]:
    """Return the arguments that copy the source's tags and chapters, and its picture stream's tags and flags."""
    arguments = ["-map_metadata", "1", "-map_chapters", "1" if container.has_chapters else "-1"]
    dates = contents.metadata.get("creation_time")
    if dates:
        first_date, _, _ = dates.partition(";")  # a date that is stated twice is read as a list
        arguments += ["-metadata", f"creation_time={first_date}"]
    arguments += ["-disposition:0", _format_disposition(contents.picture.disposition)]
    for key, value in contents.picture.metadata.items():
        is_stale = bool(_STALE_TAG.match(key)) or (key == "timecode" and placement.starts_late)
        if not is_stale:
            arguments += _build_tag_arguments(0, key, value)
    return arguments


def _build_tag_arguments(position: int, key: str, value: str) -> list[str]:
    """Return the arguments that set one tag on output stream `position`."""
    return [f"-metadata:s:{position}", f"{key}={value}"]


def _build_track_arguments(contents: Contents, container: Container, scratch: Path) -> list[str]:
    """Return the arguments that add all the other tracks after the picture, with attachments last."""
    attached_covers = [track for track in contents.tracks if track.kind == "cover" and container is MKV]
    mapped_tracks = [track for track in contents.tracks if track not in attached_covers]
    mapped_tracks.sort(key=lambda track: track.kind == "attachment")
    arguments: list[str] = []
    for position, track in enumerate(mapped_tracks, 1):
        arguments += _build_map_arguments(track, position, contents, container)
    for position, track in enumerate(attached_covers, 1 + len(mapped_tracks)):
        path, name, media_type = extract_cover(contents, track, scratch)
        arguments += ["-attach", make_file_url(path)]
        arguments += _build_tag_arguments(position, "filename", name)
        arguments += _build_tag_arguments(position, "mimetype", media_type)
    return arguments


def _build_map_arguments(track: Track, position: int, contents: Contents, container: Container) -> list[str]:
    """Return the arguments that make one track output stream `position`, with its codec, tags and flags."""
    if track.own_file:
        input_number = _list_source_files(contents).index(track.own_file) + 1
        arguments = ["-map", f"{input_number}:0", *build_codec_arguments(track, position)]
        for key, value in track.metadata.items():  # its own file lacks them
            arguments += _build_tag_arguments(position, key, value)
    else:
        arguments = ["-map", f"1:{track.index}", *build_codec_arguments(track, position)]
    arguments += [f"-disposition:{position}", _format_disposition(track.disposition)]
    arguments += _build_trim_arguments(track, position)
    title = track.metadata.get("title")
    if title and container in (MP4, MOV):
        arguments += _build_tag_arguments(position, "handler_name", title)  # where players look for it
    return arguments


def _build_trim_arguments(track: Track, position: int) -> list[str]:
    """Return the arguments that drop the packets that end before time zero, and shorten a subtitle that shows then."""
    is_copied_audio = track.kind == "audio" and track.encoder == COPY
    if not is_copied_audio and track.kind not in ("subtitle", "data"):
        return []
    filters = rf"noise=amount=0:drop=lt(pts\,0)*lte((pts+duration)*tb\,-{track.priming})*not(eq(pts\,nopts))"
    if track.kind == "subtitle":
        filters += r",setts=pts=max(PTS\,0):dts=max(DTS\,0):duration=DURATION+min(PTS\,0)"
    return [f"-bsf:{position}", filters]
