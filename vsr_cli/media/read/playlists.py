"""Playlists: text files that FFmpeg follows to other files."""

import glob
import html
import re
import shlex
from collections.abc import Iterator
from pathlib import Path

from vsr_cli.errors import VsrError

_OPENINGS = re.compile(rb"ffconcat version|(\xef\xbb\xbf)?#EXTM3U|(?s:.*)<(MPD[\s>]|(\w+:)?CompositionPlaylist)")
_SUFFIXES = ".ffconcat", ".ffcat", ".concat", ".txt", ".m3u8", ".m3u", ".mpd"
_HEAD_BYTES, _MOST_BYTES = 2048, 20_000_000


def is_playlist(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    found = _OPENINGS.match(head)
    return found is not None and b"\0" not in found[0]


def _named_in(text: str, folder: Path) -> Iterator[str]:
    if text.startswith("ffconcat"):
        for name in re.findall(r"(?m)^\s*file\s+(.*)", text):
            yield from shlex.split(name)[:1]
    elif text.startswith("#EXTM3U"):
        yield from (line or uri for line, uri in re.findall(r'(?m)^([^#\r\n].*?)\s*$|^#EXT.*?URI="(.*?)"', text))
    else:
        for base, template in re.findall(r'<BaseURL>(.*?)<|(?:media|initialization|sourceURL)="(.*?)"', text):
            pattern = re.sub(r"\$\w+(%\w+)?\$", "*", glob.escape(name := html.unescape(base or template)))
            yield from [name] if "://" in name else glob.glob(pattern, root_dir=folder)  # noqa: PTH207


def playlist_members(path: Path, name: str) -> tuple[Path, ...]:
    """Return the files that a playlist leads to, and none for any other file."""
    if not is_playlist(path):
        return ()
    if path.suffix.lower() not in _SUFFIXES:
        raise VsrError(f"{name} is a playlist of other files, not a video: if you trust it, name it .ffconcat or .m3u8")
    members, waiting = dict[Path, None](), [path.absolute()]
    while waiting:
        with (playlist := waiting.pop()).open(encoding="utf-8-sig", errors="surrogateescape") as file:
            try:
                names = list(_named_in(file.read(_MOST_BYTES), playlist.parent))
            except ValueError as error:
                raise VsrError(f"{name} cannot be read ({error}): mend its quotes") from error
        for member in names:
            if re.match(r"[\w+.-]{2,}:", member):
                raise VsrError(f"{name} lists {member}, and vsr reads only local files: download it first")
            if not (found := (playlist.parent / member).resolve()).exists():
                raise VsrError(f"{name} lists {member}, which is missing: restore it, or take it off the list")
            if found.is_file() and found not in members:
                members[found] = None
                waiting += [found] * is_playlist(found)
    return tuple(members)
