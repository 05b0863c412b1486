"""Detect quickly whether a file or a folder has changed."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from vsr_cli.errors import VsrError, describe_cause
from vsr_cli.media.folders import list_files
from vsr_cli.media.stills import FRAME_SUFFIXES

_SAMPLE_COUNT = 64
_MAX_SAMPLE_BYTES = 1 << 16


@dataclass(frozen=True)
class Fingerprint:
    """Two digests that show whether a file or a folder has changed.

    If `content` differs, it has surely changed. If only `modified` differs, it may have.
    """

    content: str
    modified: str

    @classmethod
    def compute(cls, path: Path, members: Sequence[Path] = ()) -> "Fingerprint":
        """Compute the fingerprint of a file or a folder.

        A file counts by its size, its date and samples of its bytes. A folder's files and a playlist's `members` count
        by their sizes and dates alone.
        """
        try:
            files = list_files(path, FRAME_SUFFIXES) if path.is_dir() else [path, *members]
            sizes, dates = _read_sizes_and_dates(files)
            content = hashlib.sha256(repr(sizes).encode())
            if not path.is_dir():
                for sample in _read_samples(path, sizes[0]):
                    content.update(sample)
        except OSError as error:
            raise VsrError(
                f"{path} cannot be opened ({describe_cause(error)}): check its name and permissions"
            ) from error
        modified = hashlib.sha256(repr(dates).encode())
        return cls(content.hexdigest(), modified.hexdigest())


def _read_sizes_and_dates(files: Sequence[Path]) -> tuple[list[int], list[int]]:
    """Return the files' sizes in bytes, and their modification times in nanoseconds."""
    sizes: list[int] = []
    dates: list[int] = []
    for file in files:
        status = file.stat()
        sizes.append(status.st_size)
        dates.append(status.st_mtime_ns)
    return sizes, dates


def _read_samples(path: Path, size: int) -> Iterator[bytes]:
    """Yield blocks of bytes from evenly spaced places in a file of `size` bytes."""
    sample_bytes = min(_MAX_SAMPLE_BYTES, size // _SAMPLE_COUNT + 1)
    with path.open("rb") as file:
        for number in range(_SAMPLE_COUNT):
            file.seek(size * number // _SAMPLE_COUNT)
            yield file.read(sample_bytes)
