"""Splice a title's cells into one stream with one clock, as a player would play them."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from vsr_cli.media.disc.ifo import Cell
from vsr_cli.media.splice import SECTOR, Piece, Splice

_TICKS_PER_SECOND = 90_000
_NAVIGATION_START = b"\0\0\1\xbf"
_PRESENTATION = 0x26  # the offset of a navigation pack's first packet
_SEARCH = 0x400  # and of its second
_LENGTH_TOLERANCE = 2  # seconds by which a cell's times may differ from its stated length
_JOIN_TOLERANCE = 900  # ticks; a cell that begins so near the end of the one before has the same clock


class Navigation(NamedTuple):
    """What the pack that begins a video unit says: its own sector, and the unit's times in ticks.

    In an interleaved cell, this angle goes on for `block_end` more sectors, and again `next_block` sectors from here.
    """

    sector: int
    start: int
    end: int
    block_end: int
    next_block: int


@dataclass(frozen=True)
class Playback:
    """A title as one stream, the time of each chapter from its first picture, and its length.

    Unless it `is_continuous`, some cell did not state its times, so that the stream's clock may still jump.
    """

    splice: Splice
    chapters: tuple[Fraction, ...]
    seconds: Fraction
    is_continuous: bool


def parse_navigation(data: bytes) -> Navigation | None:
    """Parse a sector as a navigation pack, or return None if it is none."""
    if len(data) < SECTOR or not all(data.startswith(_NAVIGATION_START, offset) for offset in (_PRESENTATION, _SEARCH)):
        return None
    presentation = struct.unpack_from(">I8xII", data, _PRESENTATION + 7)
    return Navigation(*presentation, *struct.unpack_from(">II", data, _SEARCH + 41))


def _read_navigation(titles: Splice, sector: int) -> Navigation | None:
    """Read the navigation pack at a sector of a set's titles."""
    return parse_navigation(titles.cut(SECTOR * sector, SECTOR).read())


def _list_runs(titles: Splice, cell: Cell) -> Iterator[tuple[int, int]]:
    """Yield the first and the last sector of each run of a cell, passing over other angles."""
    sector = cell.first_sector
    while sector <= cell.last_sector:
        navigation = _read_navigation(titles, sector) if cell.is_interleaved else None
        if navigation is None or not navigation.block_end:
            yield sector, cell.last_sector
            return
        yield sector, min(sector + navigation.block_end, cell.last_sector)
        if navigation.next_block <= navigation.block_end:
            return
        sector += navigation.next_block


def _read_times(titles: Splice, cell: Cell) -> tuple[int, int] | None:
    """Return the ticks at which a cell begins and ends, or None if it does not state them believably."""
    first = _read_navigation(titles, cell.first_sector)
    last = _read_navigation(titles, cell.last_unit_sector)
    if first and last and abs(Fraction(last.end - first.start, _TICKS_PER_SECOND) - cell.seconds) < _LENGTH_TOLERANCE:
        return first.start, last.end
    return None


def splice_cells(titles: Splice, cells: Sequence[Cell]) -> Playback:
    """Join cells from their set's titles. Each one's timestamps are shifted to follow on from the one before."""
    times = [_read_times(titles, cell) for cell in cells]
    is_continuous = all(times)
    pieces: list[Piece] = []
    chapters = []
    elapsed = Fraction(0)
    shift = 0
    previous_end = None
    for cell, span in zip(cells, times, strict=True):
        if cell.begins_chapter:
            chapters.append(elapsed)
        if span and is_continuous:
            start, end = span
            if previous_end is not None and abs(start - previous_end) > _JOIN_TOLERANCE:
                shift += previous_end - start
            previous_end = end
            elapsed += Fraction(end - start, _TICKS_PER_SECOND)
        else:
            elapsed += cell.seconds
        for first, last in _list_runs(titles, cell):
            pieces += titles.cut(SECTOR * first, SECTOR * (last + 1 - first), shift).pieces
    return Playback(Splice(tuple(pieces)), tuple(chapters), elapsed, is_continuous)
