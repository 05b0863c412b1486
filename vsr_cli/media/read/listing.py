"""Ask the ffmpeg program about a file's streams, because PyAV shows no programmes, crops or chroma siting."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from vsr_cli.media.ffmpeg import FfmpegError, make_file_url, run_ffmpeg
from vsr_cli.picture.format import CHROMA_LOCATIONS

_STREAM_LINE = re.compile(
    r" {2,4}Stream #0:(?P<index>\d+)\S*: \w+: (?P<codec>\w*)(?:.*?\((?P<tag>[\w ]{4}) / 0x\w+\))?"
)
_CROP_LINE = re.compile(r" +frame cropping: (\d+)/(\d+)/(\d+)/(\d+)$", re.IGNORECASE)
_CHROMA_LOCATION = re.compile(rf"fmt:\w+ cl:({'|'.join(CHROMA_LOCATIONS)}) ")
_END_OF_INPUT = re.compile(r"^(?:Stream mapping|Output #)", re.MULTILINE)


@dataclass(frozen=True)
class Listing:
    """What the ffmpeg program says of a file's streams.

    By each stream's index, it holds the codec, the four-letter tag, and the crop from the left, right, top and bottom.
    Each of the `programmes` is a set of streams.
    """

    codecs: dict[int, str] = field(default_factory=dict)
    tags: dict[int, str] = field(default_factory=dict)
    crops: dict[int, tuple[int, ...]] = field(default_factory=dict)
    programmes: list[set[int]] = field(default_factory=list)
    chroma_location: str | None = None

    def list_foreign_streams(self, picture: int) -> set[int]:
        """Return the streams that belong only to other programmes than this picture stream's."""
        for programme in self.programmes:
            if picture in programme:
                return set.union(*self.programmes) - programme
        return set()


def _read_log(path: Path, picture: int | None) -> str:
    """Return what the ffmpeg program prints about a file, and about the first frame of a `picture` stream."""
    arguments = ["-i", make_file_url(path)]
    if picture is not None:
        arguments += ["-map", f"0:{picture}", "-frames:v", "1", "-vf", "showinfo=checksum=0", "-f", "null", "-"]
    try:
        return run_ffmpeg(*arguments, log_level="info")
    except FfmpegError as error:  # without an output it always fails, having listed the streams
        return error.log


def _parse_log(log: str) -> Listing:
    """Return the listing that the ffmpeg program's log holds."""
    siting = _CHROMA_LOCATION.search(log)
    listing = Listing(chroma_location=siting[1] if siting else None)
    index = -1
    programme: set[int] = set()
    input_description = _END_OF_INPUT.split(log)[0]
    for line in input_description.splitlines():
        stream = _STREAM_LINE.match(line)
        crop = _CROP_LINE.match(line)
        if line.startswith("  Program "):
            programme = set()
            listing.programmes.append(programme)
        elif line.startswith("  No Program"):
            programme = set()
        elif stream:
            index = int(stream["index"])
            programme.add(index)
            listing.codecs[index] = stream["codec"]
            listing.tags[index] = stream["tag"] or ""
        elif crop:
            listing.crops[index] = tuple(int(side) for side in crop.groups())
    return listing


def list_streams(path: Path, picture: int | None = None) -> Listing:
    """List a file's streams and programmes with the ffmpeg program.

    Given a `picture` stream, it decodes a frame of that to find its chroma siting.
    """
    return _parse_log(_read_log(path, picture))
