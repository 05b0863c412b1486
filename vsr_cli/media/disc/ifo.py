"""Read a DVD's index files. No offset or count in them is trusted: one that leads outside raises `IfoError`."""

import struct
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from vsr_cli.media.splice import SECTOR

MANAGER_SIGNATURE = b"DVDVIDEO-VMG"
TITLE_SET_SIGNATURE = b"DVDVIDEO-VTS"

_MOST_TITLES = 99
_MOST_CHAPTERS = 999
_SOUND_CODECS = {0: ("ac3", 0x80), 2: ("mp2", 0x1C0), 3: ("mp2", 0x1C0), 4: ("pcm_dvd", 0xA0), 6: ("dts", 0x88)}
_FIRST_SUBTITLE_ID = 0x20


class IfoError(Exception):
    """An index file is damaged."""


class TitlePlace(NamedTuple):
    """Where a title is: its set, its number within that, and the set's first sector, counted from the disc's index."""

    title_set: int
    number_in_set: int
    set_sector: int


class Layout(NamedTuple):
    """The sectors of an index file's set, counted from that file: its own, its backup's and its titles' first."""

    index_sectors: int
    backup_sector: int
    title_sector: int


@dataclass(frozen=True)
class Cell:
    """A run of sectors that is played in one go. If it `is_interleaved`, other angles' sectors lie within it."""

    first_sector: int
    last_unit_sector: int
    last_sector: int
    seconds: Fraction
    is_interleaved: bool
    begins_chapter: bool


@dataclass(frozen=True)
class DiscTrack:
    """A sound or subtitle track: its id in the stream, and its language as two letters, if the disc states one."""

    kind: str
    codec: str
    stream_id: int
    language: str | None


@dataclass(frozen=True)
class TitleIndex:
    """What the index says of a title. `palette` has the subtitles' colours as Y, Cr and Cb.

    `spare_streams` are the ids of subtitles that are drawn for another shape of screen.
    """

    cells: tuple[Cell, ...]
    aspect: Fraction
    tracks: tuple[DiscTrack, ...]
    spare_streams: frozenset[int]
    palette: tuple[tuple[int, ...], ...]

    @property
    def seconds(self) -> Fraction:
        return sum((cell.seconds for cell in self.cells), Fraction(0))


def _unpack(data: bytes, offset: int, layout: str) -> tuple[int, ...]:
    """Return the big-endian numbers at an offset."""
    try:
        return struct.unpack_from(f">{layout}", data, offset)
    except struct.error as error:
        raise IfoError("a table lies outside the file") from error


def _read_number(data: bytes, offset: int, layout: str) -> int:
    """Return one big-endian number."""
    return _unpack(data, offset, layout)[0]


def _require(condition: object, fault: str) -> None:
    """Raise `IfoError` unless a condition holds."""
    if not condition:
        raise IfoError(fault)


def read_layout(data: bytes) -> Layout:
    """Read where the files of a set lie, from the first sector of its index."""
    _require(data.startswith((MANAGER_SIGNATURE, TITLE_SET_SIGNATURE)), "it is no index")
    index_sectors = _read_number(data, 0x1C, "I") + 1
    return Layout(index_sectors, _read_number(data, 0x0C, "I") + 1 - index_sectors, _read_number(data, 0xC4, "I"))


def read_title_places(data: bytes) -> list[TitlePlace]:
    """Read the list of titles from VIDEO_TS.IFO."""
    _require(data.startswith(MANAGER_SIGNATURE), "it is not the disc's index")
    table = SECTOR * _read_number(data, 0xC4, "I")
    count = _read_number(data, table, "H")
    _require(1 <= count <= _MOST_TITLES, f"it lists {count} titles")
    places = [TitlePlace(*_unpack(data, table + 8 + 12 * index, "6xBBI")) for index in range(count)]
    _require(all(1 <= place.title_set <= _MOST_TITLES for place in places), "a title has no set")
    return places


def _read_seconds(data: bytes, offset: int) -> Fraction:
    """Read a time in binary-coded decimals. NTSC's counts 30 frames as a second, which take a little longer."""
    *clock, frames = _unpack(data, offset, "4B")
    hours, minutes, seconds, count = (10 * (value >> 4) + (value & 15) for value in (*clock, frames & 0x3F))
    whole = 3600 * hours + 60 * minutes + seconds
    return whole + Fraction(count, 25) if frames >> 6 == 1 else Fraction(1001 * (30 * whole + count), 30000)


def _read_chapters(data: bytes, number: int) -> list[tuple[int, ...]]:
    """Return the number of the program chain, and of the program, at which each chapter of a title begins."""
    table = SECTOR * _read_number(data, 0xC8, "I")
    count, last_byte = _unpack(data, table, "H2xI")
    _require(1 <= number <= count, "a title is not in its set")
    start = _read_number(data, table + 4 + 4 * number, "I")
    stop = _read_number(data, table + 8 + 4 * number, "I") if number < count else last_byte + 1
    _require(1 <= (stop - start) // 4 <= _MOST_CHAPTERS, "a title has no chapters, or too many")
    return [_unpack(data, table + offset, "HH") for offset in range(start, stop - 3, 4)]


def _locate_chain(data: bytes, number: int) -> int:
    """Return the offset of a program chain."""
    table = SECTOR * _read_number(data, 0xCC, "I")
    _require(1 <= number <= _read_number(data, table, "H"), "a chapter has no program chain")
    return table + _read_number(data, table + 4 + 8 * number, "I")


def _read_cells(data: bytes, chain: int, programs: list[int]) -> list[Cell]:
    """Return a chain's cells in playing order, from the first of some programs on. Only the first angle is taken."""
    program_count, cell_count = _unpack(data, chain + 2, "BB")
    program_map, cell_table = _unpack(data, chain + 0xE6, "HH")
    _require(all(1 <= program <= program_count for program in programs), "a chapter has no program")
    entries = {_read_number(data, chain + program_map + program - 1, "B") for program in programs}
    _require(program_map and cell_table and 1 <= min(entries) <= max(entries) <= cell_count, "a program has no cell")
    cells = []
    for number in range(min(entries), cell_count + 1):
        offset = chain + cell_table + 24 * (number - 1)
        flags, first, last_unit, last = _unpack(data, offset, "B7xI4xII")
        _require(first <= last, "a cell ends before it begins")
        is_later_angle = flags & 0x30 == 0x10 and flags >> 6 > 1
        if not is_later_angle:
            cells.append(
                Cell(first, last_unit, last, _read_seconds(data, offset + 4), bool(flags & 4), number in entries)
            )
    return cells


def _read_language(data: bytes, offset: int) -> str | None:
    """Return a language's two letters, or None if there are none."""
    code = bytes(_unpack(data, offset, "2B"))
    return code.decode().lower() if code.isalpha() else None


def _read_sound_tracks(data: bytes, chain: int) -> list[DiscTrack]:
    """Return the sound tracks that a chain offers."""
    tracks = []
    for index, control in enumerate(_unpack(data, chain + 0x0C, "8H")):
        attributes = 0x204 + 8 * index
        coding = _read_number(data, attributes, "B") >> 5
        if control & 0x8000 and coding in _SOUND_CODECS:
            codec, first_id = _SOUND_CODECS[coding]
            tracks.append(
                DiscTrack("audio", codec, first_id + (control >> 8 & 7), _read_language(data, attributes + 2))
            )
    return tracks


def _read_subtitle_tracks(data: bytes, chain: int, is_wide: bool) -> tuple[list[DiscTrack], frozenset[int]]:
    """Return the subtitles that a chain offers for the picture's own shape, and the ids of their other versions."""
    tracks = []
    versions: set[int] = set()
    for index in range(32):
        control = _unpack(data, chain + 0x1C + 4 * index, "4B")
        if control[0] & 0x80:
            narrow, wide, *reshaped = (_FIRST_SUBTITLE_ID + (value & 31) for value in control)
            language = _read_language(data, 0x258 + 6 * index)
            tracks.append(DiscTrack("subtitle", "dvd_subtitle", wide if is_wide else narrow, language))
            versions.update(reshaped if is_wide else ())
    return tracks, frozenset(versions - {track.stream_id for track in tracks})


def read_title_index(data: bytes, number: int) -> TitleIndex:
    """Read a title from its set's index, by its number within that set."""
    _require(data.startswith(TITLE_SET_SIGNATURE), "it is not a title set's index")
    programs: dict[int, list[int]] = {}
    for chain_number, program in _read_chapters(data, number):
        programs.setdefault(_locate_chain(data, chain_number), []).append(program)
    cells = [cell for chain, numbers in programs.items() for cell in _read_cells(data, chain, numbers)]
    _require(cells, "a title has no cells")

    first_chain = next(iter(programs))
    is_wide = _read_number(data, 0x200, "B") & 0x0C == 0x0C
    subtitles, spare_streams = _read_subtitle_tracks(data, first_chain, is_wide)
    return TitleIndex(
        cells=tuple(cells),
        aspect=Fraction(16, 9) if is_wide else Fraction(4, 3),
        tracks=(*_read_sound_tracks(data, first_chain), *subtitles),
        spare_streams=spare_streams,
        palette=tuple(_unpack(data, first_chain + 0xA4 + 4 * index, "x3B") for index in range(16)),
    )
