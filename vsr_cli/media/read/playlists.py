"""Recognise playlists, which are text files that FFmpeg follows to other files, and list those files."""

import glob
import html
import re
import shlex
from collections.abc import Iterator
from pathlib import Path

from vsr_cli.errors import VsrError

_SIGNATURE = re.compile(rb"ffconcat version|(\xef\xbb\xbf)?#EXTM3U|(?s:.*)<(MPD[\s>]|(\w+:)?CompositionPlaylist)")
_SUFFIXES = (".ffconcat", ".ffcat", ".concat", ".txt", ".m3u8", ".m3u", ".mpd")
_SIGNATURE_BYTES = 2048
_MAX_CHARACTERS = 20_000_000

_CONCAT_ENTRY = re.compile(r"^\s*file\s+(.*)", re.MULTILINE)
_HLS_ENTRY = re.compile(r'^([^#\r\n].*?)\s*$|^#EXT.*?URI="(.*?)"', re.MULTILINE)
_DASH_ENTRY = re.compile(r'<BaseURL>(.*?)<|(?:media|initialization|sourceURL)="(.*?)"')
_DASH_PLACEHOLDER = re.compile(r"\$\w+(%\w+)?\$")
_PROTOCOL = re.compile(r"[\w+.-]{2,}:")  # a single letter would be a Windows drive


def is_playlist(path: Path) -> bool:
    """Say whether a file begins as a playlist does, whatever its name is."""
    with path.open("rb") as file:
        head = file.read(_SIGNATURE_BYTES)
    signature = _SIGNATURE.match(head)
    return signature is not None and b"\0" not in signature[0]


def _parse_concat(text: str) -> Iterator[str]:
    """Yield the file names in an ffconcat script."""
    for entry in _CONCAT_ENTRY.findall(text):
        words = shlex.split(entry)
        if words:
            yield words[0]


def _parse_hls(text: str) -> Iterator[str]:
    """Yield the file names in an M3U or HLS playlist, from its plain lines and from its tags."""
    for line, uri in _HLS_ENTRY.findall(text):
        yield line if line else uri


def _parse_dash(text: str, folder: Path) -> Iterator[str]:
    """Yield the URLs in a DASH manifest, and the files in `folder` that match its names and templates."""
    for base_url, template in _DASH_ENTRY.findall(text):
        name = html.unescape(base_url if base_url else template)
        if "://" in name:
            yield name
        else:
            pattern = _DASH_PLACEHOLDER.sub("*", glob.escape(name))
            yield from glob.glob(pattern, root_dir=folder)  # noqa: PTH207


def _read_entries(playlist: Path, name: str) -> list[str]:
    """Return the names that one playlist lists. `name` is what messages call the input."""
    with playlist.open(encoding="utf-8-sig", errors="surrogateescape") as file:
        text = file.read(_MAX_CHARACTERS)
    try:
        if text.startswith("ffconcat"):
            return list(_parse_concat(text))
        if text.startswith("#EXTM3U"):
            return list(_parse_hls(text))
        return list(_parse_dash(text, playlist.parent))
    except ValueError as error:
        raise VsrError(f"{name} cannot be read ({error}): mend its quotes") from error


def _resolve_entry(entry: str, folder: Path, name: str) -> Path:
    """Return the path of a playlist's entry, and refuse one that is remote or missing."""
    if _PROTOCOL.match(entry):
        raise VsrError(f"{name} lists {entry}, and vsr reads only local files: download it first")
    path = (folder / entry).resolve()
    if not path.exists():
        raise VsrError(f"{name} lists {entry}, which is missing: restore it, or take it off the list")
    return path


def list_playlist_members(path: Path, name: str) -> tuple[Path, ...]:
    """Return the files that a playlist leads to, through other playlists too. Any other file has none."""
    if not is_playlist(path):
        return ()
    if path.suffix.lower() not in _SUFFIXES:
        raise VsrError(f"{name} is a playlist of other files, not a video: if you trust it, name it .ffconcat or .m3u8")
    members: dict[Path, None] = {}  # a set that keeps its order
    unread_playlists = [path.absolute()]
    while unread_playlists:
        playlist = unread_playlists.pop()
        for entry in _read_entries(playlist, name):
            member = _resolve_entry(entry, playlist.parent, name)
            if not member.is_file() or member in members:
                continue
            members[member] = None
            if is_playlist(member):
                unread_playlists.append(member)
    return tuple(members)
