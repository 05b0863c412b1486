"""The manifest: which input and options a work folder belongs to, and how its job is divided."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

from vsr_cli.camera.model import Blur, Camera
from vsr_cli.errors import VsrError, cause
from vsr_cli.media.folders import list_files
from vsr_cli.media.marks import Mark
from vsr_cli.media.stills import FRAME_SUFFIXES
from vsr_cli.pipeline.levels import Levels
from vsr_cli.pipeline.segments.segment import Segment
from vsr_cli.pipeline.shot import Shot

FORMAT = 1
_SAMPLES, _SAMPLE_BYTES = 64, 1 << 16


@dataclass(frozen=True)
class Fingerprint:
    """`content` differs if a file or folder has surely changed, and `modified` if it may have."""

    content: str
    modified: str

    @classmethod
    def of(cls, path: Path) -> "Fingerprint":
        try:
            files = list_files(path, FRAME_SUFFIXES) if path.is_dir() else [path]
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


@dataclass(frozen=True)
class Manifest:
    """`options` are as the user gave them. `method`, `parameters` and `encoding` are what they meant when the job
    began, which another release might read differently. `segments` is empty until the input has been read through.
    """

    source: Fingerprint
    options: dict[str, Any]
    method: str
    parameters: dict[str, Any]
    encoding: dict[str, Any] | None
    warnings: list[str] = field(default_factory=list)
    segments: list[Segment] = field(default_factory=list)

    def to_json(self) -> str:
        content = json.dumps(asdict(self), default=str, separators=(",", ":"))
        return f'{{"format":{FORMAT},"sha256":"{hashlib.sha256(content.encode()).hexdigest()}","job":{content}}}'

    @classmethod
    def read(cls, path: Path) -> "Manifest | None":
        """Return None if the file is damaged."""
        try:
            text = path.read_text(encoding="ascii")
            stored = json.loads(text)
            if stored["format"] > FORMAT:
                raise VsrError(f"{path.parent} is from a later release of vsr: upgrade, or delete it to start afresh")
            if hashlib.sha256(text.partition(',"job":')[2][:-1].encode()).hexdigest() != stored["sha256"]:
                return None
            job = stored["job"]
            return cls(**job | {"source": Fingerprint(**job["source"]), "segments": [*map(_segment, job["segments"])]})
        except (ValueError, LookupError, TypeError):
            return None


def _mark(stored: Any) -> Mark:
    return Mark(**stored | {"time": Fraction(stored["time"]), "duration": Fraction(stored["duration"])})


def _shot(stored: Any) -> Shot:
    camera = stored["camera"] and Camera(**stored["camera"] | {"blur": Blur(**stored["camera"]["blur"])})
    return Shot(**stored | {"levels": Levels(**stored["levels"]), "camera": camera})


def _segment(stored: Any) -> Segment:
    shots, marks = tuple(map(_shot, stored["shots"])), tuple(map(_mark, stored["marks"]))
    following = stored["following"] and _mark(stored["following"])
    return Segment(**stored | {"shots": shots, "marks": marks, "following": following})
