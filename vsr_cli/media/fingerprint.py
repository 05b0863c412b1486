"""Tell quickly whether a file or a folder has changed."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from vsr_cli.errors import VsrError, cause
from vsr_cli.media.folders import list_files
from vsr_cli.media.stills import FRAME_SUFFIXES

_SAMPLES, _SAMPLE_BYTES = 64, 1 << 16


@dataclass(frozen=True)
class Fingerprint:
    """Two digests of a file or folder: `content` differs if it has surely changed, and `modified` if it may have."""

    content: str
    modified: str

    @classmethod
    def of(cls, path: Path, members: Sequence[Path] = ()) -> "Fingerprint":
        """Take the digests. A playlist's `members` count by their sizes and dates, as a folder's files do."""
        try:
            files = list_files(path, FRAME_SUFFIXES) if path.is_dir() else [path, *members]
            facts = [file.stat() for file in files]
            content = hashlib.sha256(repr([fact.st_size for fact in facts]).encode())
            if not path.is_dir():
                with path.open("rb") as file:
                    for sample in range(_SAMPLES):
                        file.seek(facts[0].st_size * sample // _SAMPLES)
                        content.update(file.read(min(_SAMPLE_BYTES, facts[0].st_size // _SAMPLES + 1)))
        except OSError as error:
            raise VsrError(f"{path} cannot be opened ({cause(error)}): check its name and permissions") from error
        modified = hashlib.sha256(repr([fact.st_mtime_ns for fact in facts]).encode())
        return cls(content.hexdigest(), modified.hexdigest())
