"""What only the ffmpeg program tells of a file's streams: PyAV shows no programmes, crops or chroma siting."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from vsr_cli.media.ffmpeg import FfmpegError, file_url, run_ffmpeg
from vsr_cli.picture.format import CHROMA_LOCATIONS

_STREAM = re.compile(r" {2,4}Stream #0:(\d+)\S*: (\w+): (\w*)(?:.*?\(([\w ]{4}) / 0x\w+\))?")
_CROP = re.compile(r" +frame cropping: (\d+)/(\d+)/(\d+)/(\d+)$", re.IGNORECASE)


@dataclass(frozen=True)
class Listing:
    """By each stream's index: its codec, its four-letter type, and its crop from the left, right, top and bottom."""

    codecs: dict[int, str] = field(default_factory=dict)
    tags: dict[int, str] = field(default_factory=dict)
    crops: dict[int, tuple[int, ...]] = field(default_factory=dict)
    programmes: list[set[int]] = field(default_factory=list)
    chroma_location: str | None = None

    def foreign_to(self, picture: int) -> set[int]:
        """Return the streams that belong only to other programmes."""
        own = next((streams for streams in self.programmes if picture in streams), None)
        return set[int]().union(*self.programmes) - own if own else set()


def list_streams(path: Path, picture: int | None = None) -> Listing:
    """Given a `picture` stream, a frame of it is decoded to find its chroma siting."""
    show = [] if picture is None else ["-map", f"0:{picture}", "-frames:v", "1", "-vf", "showinfo=checksum=0"]
    try:
        log = run_ffmpeg("-i", file_url(path), *show, *["-f", "null", "-"] * bool(show), log_level="info")
    except FfmpegError as error:
        log = error.log
    siting = re.search(rf"fmt:\w+ cl:({'|'.join(CHROMA_LOCATIONS)}) ", log)
    found, index, programme = Listing(chroma_location=siting[1] if siting else None), -1, set[int]()
    for line in re.split(r"(?m)^(?:Stream mapping|Output #)", log)[0].splitlines():
        if line.startswith("  Program "):
            found.programmes.append(programme := set())
        elif line.startswith("  No Program"):
            programme = set()
        elif stream := _STREAM.match(line):
            programme.add(index := int(stream[1]))
            found.codecs[index], found.tags[index] = stream[3], stream[4] or ""
        elif crop := _CROP.match(line):
            found.crops[index] = tuple(map(int, crop.groups()))
    return found
