"""Join the encoded picture with the source's other tracks."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from av.stream import Disposition

from vsr_cli.media.ffmpeg import file_url, run_ffmpeg
from vsr_cli.media.read.contents import COPY, Contents, Track
from vsr_cli.media.write.containers import AVI, MKV, MOV, MP4, WEBM, Container
from vsr_cli.media.write.tracks import codec_arguments, extract_cover
from vsr_cli.picture.format import Format

# Tags that describe the old encoding, and would be false of the new one.
_STALE_TAG = re.compile(r"(bps|duration|number_of_|_statistics_|encoder$|vendor_id|alpha_mode|rotate)", re.IGNORECASE)


@dataclass(frozen=True)
class Placement:
    """Where the output lies on the source's clock. `duration` is None when it runs to the source's end."""

    origin: Fraction
    picture_start: Fraction
    duration: Fraction | None
    starts_late: bool


def _seconds(time: Fraction) -> str:
    return f"{round(time * 10**6)}us"


def _disposition(flags: Disposition) -> str:
    return "+".join(flag.name or "" for flag in Disposition if flag & flags) or "0"


def _trimming(track: Track, position: int) -> list[str]:
    """Drop what ends before time zero, and shorten a subtitle that is showing then."""
    if not (track.kind in ("subtitle", "data") or (track.kind == "audio" and track.encoder == COPY)):
        return []
    filters = rf"noise=amount=0:drop=lt(pts\,0)*lte((pts+duration)*tb\,-{track.priming})*not(eq(pts\,nopts))"
    if track.kind == "subtitle":
        filters += r",setts=pts=max(PTS\,0):dts=max(DTS\,0):duration=DURATION+min(PTS\,0)"
    return [f"-bsf:{position}", filters]


def _mending(track: Track) -> list[str]:
    """Return input options that shift each packet as its place in the file demands. Some have no place of their own."""
    if track.own_file or not any(shift for _, shift in track.shifts):
        return []

    def shift_by_place(shifts: Sequence[tuple[int, Fraction]]) -> str:
        if len(shifts) == 1:
            return f"{float(shifts[0][1]):.6f}"
        earlier, later = shifts[: len(shifts) // 2], shifts[len(shifts) // 2 :]
        return f"if(lt(ld(0),{later[0][0]}),{shift_by_place(earlier)},{shift_by_place(later)})"

    shift = f"(st(0,max(ld(0),POS));{shift_by_place(track.shifts)})/TB"
    return [f"setts=pts='if(eq(PTS,NOPTS),PTS,PTS+{shift})':dts='if(eq(DTS,NOPTS),DTS,DTS+{shift})'"]


def _files(contents: Contents) -> list[Path]:
    """Return ffmpeg's inputs from number 1 on."""
    return [contents.path, *(track.own_file for track in contents.tracks if track.own_file)]


def _source_inputs(contents: Contents, placement: Placement, scratch: Path) -> list[str]:
    offset, arguments = ["-itsoffset", _seconds(-placement.origin)], ["-copyts"]
    for track in contents.tracks:
        for mending in _mending(track):
            (script := scratch / f"clock-{track.index}").write_text(mending)  # too long for a command line
            arguments += [f"-/bsf:{track.index}", str(script.absolute())]
    return arguments + [word for path in _files(contents) for word in (*offset, "-i", file_url(path))]


def _carrying(contents: Contents, container: Container, placement: Placement, scratch: Path) -> list[str]:
    arguments = ["-map_metadata", "1", "-map_chapters", "1" if container.chapters else "-1"]
    if date := contents.metadata.get("creation_time"):  # one that is stated twice is read as a list
        arguments += ["-metadata", f"creation_time={date.partition(';')[0]}"]
    arguments += ["-disposition:0", _disposition(contents.picture.disposition)]
    for key, value in contents.picture.metadata.items():
        if not _STALE_TAG.match(key) and not (key == "timecode" and placement.starts_late):
            arguments += ["-metadata:s:0", f"{key}={value}"]
    attached = [track for track in contents.tracks if track.kind == "cover" and container is MKV]
    mapped = sorted((t for t in contents.tracks if t not in attached), key=lambda track: track.kind == "attachment")
    for position, track in enumerate(mapped, 1):
        own = _files(contents).index(track.own_file) + 1 if track.own_file else None
        arguments += ["-map", f"{own}:0" if own else f"1:{track.index}", *codec_arguments(track, position)]
        for key, value in track.metadata.items() if own else ():
            arguments += [f"-metadata:s:{position}", f"{key}={value}"]
        arguments += [f"-disposition:{position}", _disposition(track.disposition), *_trimming(track, position)]
        if container in (MP4, MOV) and (title := track.metadata.get("title")):
            arguments += [f"-metadata:s:{position}", f"handler_name={title}"]  # where players look for it
    for position, track in enumerate(attached, 1 + len(mapped)):
        path, name, media_type = extract_cover(contents, track, scratch)
        arguments += ["-attach", file_url(path), f"-metadata:s:{position}", f"filename={name}"]
        arguments += [f"-metadata:s:{position}", f"mimetype={media_type}"]
    return arguments


def _container_flags(container: Container, codec: str, contents: Contents | None) -> list[str]:
    if container in (MKV, WEBM):
        return ["-avoid_negative_ts", "disabled"]  # the sound's priming must not push the picture later
    if container is AVI:
        return ["-tag:0", "XVID"] * (codec == "mpeg4")  # the name that old players know
    if container not in (MP4, MOV):
        return []
    # Phones keep place and model under dotted keys, which go in a list that has no room for cover art.
    dotted = contents and any("." in key for key in contents.metadata)
    keyed = dotted and contents and not any(track.kind == "cover" for track in contents.tracks)
    flags = ["-movflags", "+faststart" + "+use_metadata_tags" * bool(keyed), "-movie_timescale", "90000"]
    return flags + ["-tag:0", "hvc1"] * (codec == "libx265")


@dataclass(frozen=True)
class EncodedPicture:
    """A file that holds the picture alone, and what the output must say of it. `scratch` is for other files."""

    path: Path
    format: Format
    codec: str
    rate: Fraction
    scratch: Path


def _stating_rate(picture: EncodedPicture, container: Container) -> list[str]:
    """Unless told, H.264 and Matroska give the rate of the clock's ticks as that of the frames."""
    rate = picture.rate.limit_denominator(65535)
    arguments = ["-r:0", str(rate)] * (container in (MKV, WEBM))
    return arguments + ["-bsf:0", f"h264_metadata=tick_rate={2 * rate}"] * picture.codec.startswith("libx264")


def mux(
    picture: EncodedPicture,
    contents: Contents | None,
    placement: Placement,
    container: Container,
    destination: Path | None,
) -> None:
    """Write the finished file, or only rehearse that if there is no destination. The picture is copied."""
    colour, aspect, scratch = picture.format.colour, picture.format.pixel_aspect, picture.scratch
    inputs = ["-itsoffset", _seconds(placement.picture_start - placement.origin)]
    for option, value in (("-mastering_display", colour.mastering_display), ("-content_light", colour.content_light)):
        inputs += [option, value] if value else []
    inputs += ["-i", file_url(picture.path)]
    output = ["-map", "0:0", "-c:0", "copy", *_stating_rate(picture, container)]
    output += _container_flags(container, picture.codec, contents) if destination else []
    if aspect != 1:
        shape = aspect * picture.format.width / picture.format.height
        output += ["-aspect:0", f"{shape.numerator}:{shape.denominator}"]
    if contents:
        inputs += _source_inputs(contents, placement, scratch)
        output += _carrying(contents, container, placement, scratch)
    output += ["-t", _seconds(placement.duration)] if placement.duration else []
    run_ffmpeg(*inputs, *output, "-f", container.muxer, file_url(destination) if destination else os.devnull)


def write_gif(picture: Path, last_duration: Fraction, loops: int | None, destination: Path) -> None:
    """Reduce lossless pictures to a GIF in two passes, so that memory does not grow with its length."""
    palette = destination.with_name("palette.nut")
    run_ffmpeg("-i", file_url(picture), "-vf", "palettegen", "-c:v", "rawvideo", file_url(palette))
    inputs = ["-i", file_url(picture), "-i", file_url(palette), "-lavfi", "paletteuse=dither=bayer:bayer_scale=4"]
    timing = ["-fps_mode", "passthrough", "-enc_time_base", "1/100", "-final_delay", str(round(last_duration * 100))]
    run_ffmpeg(*inputs, *timing, "-loop", str(-1 if loops is None else loops), "-f", "gif", file_url(destination))
