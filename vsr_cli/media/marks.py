"""Find pictures again by their content, so that no quirk of seeking can give the wrong frame."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from vsr_cli.media.picture import Picture


def _checksum(picture: Picture) -> int:
    checksum = 0
    for plane in picture.planes:
        checksum = zlib.crc32(np.ascontiguousarray(plane).data, checksum)
    return checksum


@dataclass(frozen=True, slots=True)
class Mark:
    """What a first reading noted of a picture."""

    time: Fraction
    duration: Fraction
    bookmark: int | None
    checksum: int

    @classmethod
    def of(cls, picture: Picture) -> "Mark":
        return cls(picture.time, picture.duration, picture.bookmark, _checksum(picture))

    def restored(self, picture: Picture) -> Picture:
        return Picture(picture.planes, self.time, self.duration)


def matching(pictures: Iterable[Picture], marks: Sequence[Mark]) -> Iterator[Picture]:
    """Yield the marked pictures in order, as far as they are found. A twin of a picture serves as well as itself."""
    found = 0
    for picture in pictures:
        if _checksum(picture) == marks[found].checksum:
            yield marks[found].restored(picture)
            if (found := found + 1) == len(marks):
                return
