"""Join the encoded picture with the source's other tracks."""

import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from av.stream import Disposition

from vsr_cli.media.ffmpeg import file_url, run_ffmpeg
from vsr_cli.media.write.containers import AVI, MKV, MOV, MP4, WEBM, Container
from vsr_cli.media.write.tracks import COPY, Contents, Track, extract_cover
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


def _source_input(contents: Contents, placement: Placement) -> list[str]:
    if not contents.clock_jumps:
        return ["-copyts", "-itsoffset", _seconds(-placement.origin), "-i", file_url(contents.path)]
    # ffmpeg mends clock jumps only without -copyts, and then counts from the earliest stream in use.
    starts = [track.start for track in (contents.picture, *contents.tracks) if track.start is not None]
    return ["-itsoffset", _seconds(min(starts, default=0) - placement.origin), "-i", file_url(contents.path)]


def _carrying(contents: Contents, container: Container, placement: Placement, scratch: Path) -> list[str]:
    arguments = ["-map_metadata", "1", "-map_chapters", "1" if container.chapters else "-1"]
    arguments += ["-disposition:0", _disposition(contents.picture.disposition)]
    for key, value in contents.picture.metadata.items():
        if not _STALE_TAG.match(key) and not (key == "timecode" and placement.starts_late):
            arguments += ["-metadata:s:0", f"{key}={value}"]
    attached = [track for track in contents.tracks if track.kind == "cover" and container is MKV]
    mapped = sorted((t for t in contents.tracks if t not in attached), key=lambda track: track.kind == "attachment")
    for position, track in enumerate(mapped, 1):
        arguments += ["-map", f"1:{track.index}", *track.codec_arguments(position)]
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


def mux(
    picture: Path,
    picture_format: Format,
    codec: str,
    contents: Contents | None,
    placement: Placement,
    container: Container,
    destination: Path,
) -> None:
    """Write the finished file. The picture is copied, never encoded again."""
    colour, aspect = picture_format.colour, picture_format.pixel_aspect
    inputs = ["-itsoffset", _seconds(placement.picture_start - placement.origin)]
    for option, value in (("-mastering_display", colour.mastering_display), ("-content_light", colour.content_light)):
        inputs += [option, value] if value else []
    inputs += ["-i", file_url(picture)]
    output = ["-map", "0:0", "-c:0", "copy", *_container_flags(container, codec, contents)]
    if aspect != 1:
        shape = aspect * picture_format.width / picture_format.height
        output += ["-aspect:0", f"{shape.numerator}:{shape.denominator}"]
    limit = ["-t", _seconds(placement.duration)] if placement.duration else []
    pacing = []
    if contents:
        inputs += _source_input(contents, placement)
        output += _carrying(contents, container, placement, destination.parent)
        if contents.clock_jumps:  # reading the old picture too keeps the jumps where the decoder saw them
            pacing = ["-map", f"1:{contents.picture.index}", "-c", "copy", *limit, "-f", "null", "-"]
    run_ffmpeg(*inputs, *output, *limit, "-f", container.muxer, file_url(destination), *pacing)


def write_gif(picture: Path, last_duration: Fraction, loops: int | None, destination: Path) -> None:
    """Reduce lossless pictures to a GIF in two passes, so that memory does not grow with its length."""
    palette = destination.with_name("palette.nut")
    run_ffmpeg("-i", file_url(picture), "-vf", "palettegen", "-c:v", "rawvideo", file_url(palette))
    inputs = ["-i", file_url(picture), "-i", file_url(palette), "-lavfi", "paletteuse=dither=bayer:bayer_scale=4"]
    timing = ["-fps_mode", "passthrough", "-enc_time_base", "1/100", "-final_delay", str(round(last_duration * 100))]
    run_ffmpeg(*inputs, *timing, "-loop", str(-1 if loops is None else loops), "-f", "gif", file_url(destination))
