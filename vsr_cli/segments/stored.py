"""The files of an unfinished job, in format 3.

The names of the fields here are part of the format, and so are those of `Fingerprint`, `Encoding`, `Area`, `Extent`,
`Restoring` and `Wear`. A field that is added needs a default.
A `Segment` is not part of it: one that cannot be read is planned again.
"""

import hashlib
import json
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from vsr_cli.errors import VsrError
from vsr_cli.media.fingerprint import Fingerprint
from vsr_cli.media.write.encoding import Encoding
from vsr_cli.operators.area import Area
from vsr_cli.options.groups import Deinterlace
from vsr_cli.picture.frame import Scan
from vsr_cli.pipeline.input import Input
from vsr_cli.quality.frame_log import LogEntry
from vsr_cli.segments.segment import Extent
from vsr_cli.upscaling.restoring.plan import Restoring

FORMAT = 3
Json = dict[str, Any]
Content = TypeVar("Content")


class Identity(msgspec.Struct, frozen=True):
    """What a command must agree with to carry a job on: its input, its options, and the user's model files.

    `defaults` has the keyword's value for each option that the user left alone, as a later release may have another.
    """

    source: Fingerprint
    options: Json
    defaults: Json
    files: dict[str, str]


class StoredReading(msgspec.Struct, frozen=True):
    """How a job reads its input. These are the fields of `ReadOptions` and of `Input` with the same names."""

    start: Fraction
    deinterlace: Deinterlace
    stream: int | None
    mends_clock: bool
    area: Area | None
    opening: Scan | None

    @classmethod
    def from_input(cls, source: Input) -> "StoredReading":
        """Note how an input is read."""
        reading = source.reading
        return cls(reading.start, reading.deinterlace, reading.stream, reading.mends_clock, source.area, source.opening)


class StoredSize(msgspec.Struct, frozen=True):
    """The size of a job's result, and the scale that it is solved at."""

    width: int
    height: int
    pixel_aspect: Fraction
    scale: float
    factor: int


class StoredPlan(msgspec.Struct, frozen=True):
    """What the options meant when a job began, and what each `auto` found.

    With no `size`, it follows from the options. `weights` has a digest of each of the package's models that is used.
    """

    reading: StoredReading
    method: str
    parameters: Json
    encoding: Encoding | None
    size: StoredSize | None = None
    weights: dict[str, str] = {}
    restoring: Restoring = Restoring()


class Manifest(msgspec.Struct):
    """The description of an unfinished job.

    `warnings` are those that its input gave. `starts` has the first frame of each segment, and `frames` their number in
    all. Both stay empty until the input has been read through.
    """

    identity: Identity
    plan: StoredPlan
    version: str = ""
    warnings: list[str] = []
    starts: list[int] = []
    frames: int = 0


class Record(msgspec.Struct, frozen=True):
    """The description of a finished segment.

    `header` is the checksum of its encoder's header. `files` has the checksum of each of its files, in the order of
    their frames. `sources` has the checksum of each decoded frame that it was made from, by its time as text.
    """

    extent: Extent
    header: int
    files: dict[str, int]
    sources: dict[str, int]
    frames: list[LogEntry]


def _encode_value(value: object) -> object:
    """Turn a value that JSON has no type for into one that it has."""
    if isinstance(value, Fraction):
        return str(value)
    if isinstance(value, float):  # NumPy's
        return float(value)
    raise NotImplementedError(f"{type(value)} cannot be stored")


def _decode_value(kind: type, value: Any) -> object:
    """Undo `_encode_value`."""
    if kind is Fraction:
        return Fraction(value)
    raise NotImplementedError(f"{kind} cannot be stored")


def encode(content: object) -> bytes:
    """Return a manifest, a record or a segment as a file's bytes, with the format and a digest that shows damage."""
    # Not msgspec's encoder, which refuses a file name that is not valid Unicode.
    text = json.dumps(msgspec.to_builtins(content, enc_hook=_encode_value), separators=(",", ":"))
    digest = hashlib.sha256(text.encode()).hexdigest()
    return f'{{"format":{FORMAT},"sha256":"{digest}","content":{text}}}'.encode()


def load(path: Path, kind: type[Content]) -> Content | None:
    """Read a file that `encode` made. Return None if it is missing or damaged, or is in an older format."""
    with suppress(OSError, ValueError, LookupError, TypeError, msgspec.MsgspecError):
        data = path.read_bytes()
        envelope = json.loads(data)
        if envelope["format"] > FORMAT:
            raise VsrError(f"{path.parent} is from a later release of vsr: upgrade, or delete it to start afresh")
        text = data.partition(b',"content":')[2].removesuffix(b"}")
        if envelope["format"] == FORMAT and hashlib.sha256(text).hexdigest() == envelope["sha256"]:
            return msgspec.convert(envelope["content"], kind, dec_hook=_decode_value)
    return None
