"""An MPEG program stream that is spliced from pieces of files as it is read, so that nothing is copied."""

import io
from bisect import bisect_right
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

SECTOR = 2048
"""The bytes in a DVD's sector, each of which is one pack of the stream."""

_PACK_START = b"\0\0\1\xba"
_PACKET = 14  # the offset of a pack's first packet, but for stuffing
_TIMED_STREAMS = [0xBD, *range(0xC0, 0xF0)]
_TIMESTAMP_RANGE = 1 << 33
# A timestamp's 33 bits lie in five bytes, between marker bits. Each byte gives: its mask, and its bits' place.
_TIMESTAMP_MASKS = np.array([0x0E, 0xFF, 0xFE, 0xFF, 0xFE])
_TIMESTAMP_PLACES = np.array([30, 23, 15, 8, 0])


@dataclass(frozen=True)
class Piece:
    """Whole sectors of a file, from byte `start` on. `shift` is added to their timestamps, in ticks of 90 kHz."""

    path: Path
    start: int
    length: int
    shift: int = 0


def _locate_packets(sectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows of the sectors that hold picture, sound or subtitles, and the offset of each one's packet."""
    rows = np.flatnonzero((sectors[:, :4] == list(_PACK_START)).all(axis=1))
    offsets = _PACKET + (sectors[rows, _PACKET - 1] & 7).astype(int)
    is_timed = np.isin(sectors[rows, offsets + 3], _TIMED_STREAMS) & (sectors[rows, offsets + 6] >> 6 == 2)
    return rows[is_timed], offsets[is_timed]


def shift_timestamps(data: bytes, shift: int) -> bytes:
    """Return whole sectors with a number of ticks added to each packet's times of display and of decoding."""
    sectors = np.frombuffer(data, np.uint8).reshape(-1, SECTOR).copy()
    rows, offsets = _locate_packets(sectors)
    flags = sectors[rows, offsets + 7]
    for flag, position in ((0x80, 9), (0x40, 14)):
        is_present = flags & flag > 0
        places = rows[is_present, None], offsets[is_present, None] + position + np.arange(5)
        stored = sectors[places].astype(np.int64)
        ticks = ((stored & _TIMESTAMP_MASKS) << _TIMESTAMP_PLACES).sum(axis=1) >> 1
        shifted = (ticks + shift) % _TIMESTAMP_RANGE << 1
        sectors[places] = stored & ~_TIMESTAMP_MASKS | shifted[:, None] >> _TIMESTAMP_PLACES & _TIMESTAMP_MASKS
    return sectors.tobytes()


def is_scrambled(data: bytes) -> bool:
    """Say whether any of some whole sectors is marked as encrypted."""
    sectors = np.frombuffer(data, np.uint8).reshape(-1, SECTOR)
    rows, offsets = _locate_packets(sectors)
    return bool((sectors[rows, offsets + 6] & 0x30).any())


@dataclass(frozen=True)
class Splice:
    """Pieces of files, one after another. It can be sent to a worker."""

    pieces: tuple[Piece, ...] = ()

    @property
    def size(self) -> int:
        return sum(piece.length for piece in self.pieces)

    def cut(self, start: int, length: int, shift: int = 0) -> "Splice":
        """Return as much as there is of a range of bytes, with a shift for its timestamps."""
        pieces = []
        for piece in self.pieces:
            first = max(start, 0)
            stop = min(start + length, piece.length)
            if first < stop:
                pieces.append(replace(piece, start=piece.start + first, length=stop - first, shift=shift))
            start -= piece.length
        return Splice(tuple(pieces))

    def open(self) -> io.BufferedReader:
        """Open it as one file that can be sought in."""
        return io.BufferedReader(_SpliceReader(self), 32 * SECTOR)

    def read(self) -> bytes:
        """Return all of its bytes."""
        with self.open() as file:
            return file.read()


class _SpliceReader(io.RawIOBase):
    """Reads a splice. It keeps one of its files open at a time."""

    def __init__(self, splice: Splice) -> None:
        self._pieces = splice.pieces
        self._starts = [0, *accumulate(piece.length for piece in splice.pieces)]
        self._position = 0
        self._path: Path | None = None
        self._file: io.RawIOBase | None = None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._starts[-1]}
        self._position = max(origins[whence] + offset, 0)
        return self._position

    def close(self) -> None:
        if self._file:
            self._file.close()
        super().close()

    def _read_sectors(self, piece: Piece, offset: int, length: int) -> bytes:
        """Read whole sectors of a piece, with their timestamps shifted."""
        if self._file is None or piece.path != self._path:
            if self._file:
                self._file.close()
            self._file = piece.path.open("rb", buffering=0)
            self._path = piece.path
        self._file.seek(piece.start + offset)
        data = self._file.read(length) or b""
        data = data[: len(data) // SECTOR * SECTOR]
        return shift_timestamps(data, piece.shift) if piece.shift else data

    def readinto(self, buffer: "WriteableBuffer") -> int:
        index = bisect_right(self._starts, self._position) - 1
        if index >= len(self._pieces):
            return 0
        piece = self._pieces[index]
        view = memoryview(buffer)
        offset = self._position - self._starts[index]
        skipped = offset % SECTOR
        length = min(skipped + len(view), piece.length - offset + skipped)
        data = self._read_sectors(piece, offset - skipped, length + -length % SECTOR)[skipped:length]
        view[: len(data)] = data
        self._position += len(data)
        return len(data)
