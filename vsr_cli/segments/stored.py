"""The files of an unfinished job, in formats 1 and 2. Every name and its order is fixed, whatever the code calls it."""

import hashlib
import json
import zlib
from contextlib import suppress
from dataclasses import astuple, dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

from vsr_cli.camera.model import Blur, Camera
from vsr_cli.errors import VsrError
from vsr_cli.media.fingerprint import Fingerprint
from vsr_cli.media.write.encoding import Encoding
from vsr_cli.operators.area import Area
from vsr_cli.options import Options
from vsr_cli.picture.levels import Levels
from vsr_cli.quality.report import Row
from vsr_cli.segments.index import IndexEntry
from vsr_cli.segments.segment import Segment
from vsr_cli.upscaling.window_plan import WindowPlan

FORMAT = 2
Json = dict[str, Any]


@dataclass(frozen=True)
class Manifest:
    """Which input and options a work folder belongs to, and how its job is divided.

    `options` are as the user gave them. `method`, `parameters` and `encoding` are what they meant when the job
    began, which another release might read differently. `segments` is empty until the input has been read through.
    A job keeps the `version` of the format that it began in, which also says how its input is read.
    """

    source: Fingerprint
    options: Json
    method: str
    parameters: Json
    encoding: Encoding | None
    warnings: list[str] = field(default_factory=list)
    segments: list[Segment] = field(default_factory=list)
    version: int = FORMAT


@dataclass(frozen=True)
class Record:
    """A finished segment: its key, its encoder's header, the checksum of each of its files, and its frames' rows."""

    key: str
    header: int
    files: dict[str, int]
    rows: list[Row]


def _blur(blur: Blur) -> Json:
    return {"kind": blur.kind, "sigma": blur.sigma}


def stored_options(options: Options) -> Json:
    """Return the options that shape a job's segments."""
    size, method, reading, encoder = options.size, options.method, options.reading, options.encoder
    flow = options.scoring.reference_flow
    stored: Json = {"scale": size.scale, "width": size.width, "height": size.height}
    stored |= {"start": reading.span.start, "end": reading.span.end, "codec": encoder.codec, "crf": encoder.crf}
    stored |= {"pixel_format": encoder.pixel_format, "options": encoder.options, "lossless": encoder.lossless}
    stored |= {"method": method.name, "preset": method.preset, "blur": str(method.blur), "strength": method.strength}
    stored |= {"noise": method.noise, "set": {key: str(value) for key, value in method.settings.items()}}
    stored |= {"chroma": method.chroma, "fps": reading.rate, "deinterlace": reading.deinterlace}
    stored |= {
        "field_rate": reading.field_rate,
        "crop": astuple(reading.crop) if isinstance(reading.crop, Area) else reading.crop,
    }
    stored |= {"segment_frames": options.work.segment_frames, "save_flow": bool(options.scoring.save_flow)}
    stored |= {"reference_flow": flow and Fingerprint.of(flow).content}
    stored |= {key: Fingerprint.of(Path(path).expanduser()).content for key, path in method.files.items()}
    stored |= {"model": method.model.source.digest} if method.model else {}
    return dict(json.loads(json.dumps(stored, default=str)))


def _shot(plan: WindowPlan) -> Json:
    stored: Json = {"first": plan.first, "count": plan.count, "scene": plan.scene}
    stored |= {"inherited": plan.overlap_before, "shared": plan.overlap_after}
    stored |= {"levels": {"centre": plan.levels.centre, "gain": plan.levels.gain}, "camera": None}
    if camera := plan.camera:
        stored["camera"] = {"scale": camera.scale, "blur": _blur(camera.blur), "noise": camera.noise}
        stored["camera"]["blur_is_estimated"] = camera.blur_is_estimated
    return stored


def _read_shot(stored: Json) -> WindowPlan:
    if camera := stored["camera"]:
        blur = Blur(camera["blur"]["kind"], camera["blur"]["sigma"])
        camera = Camera(camera["scale"], blur, camera["noise"], camera["blur_is_estimated"])
    place = (stored[key] for key in ("first", "count", "scene", "inherited", "shared"))
    return WindowPlan(*place, levels=Levels(stored["levels"]["centre"], stored["levels"]["gain"]), camera=camera)  # type: ignore[misc]


def _mark(entry: IndexEntry) -> Json:
    stored = {"time": entry.time, "duration": entry.duration, "bookmark": entry.seek_point, "checksum": entry.checksum}
    added = {"weave": entry.weave, "scan": entry.scan} if entry.scan else {}  # format 1 has none of these
    return stored | added | ({} if entry.quantiser_step is None else {"step": entry.quantiser_step})


def _read_mark(stored: Json) -> IndexEntry:
    added = stored.get("weave", "frame"), stored.get("scan"), stored.get("step")
    return IndexEntry(
        Fraction(stored["time"]), Fraction(stored["duration"]), stored["bookmark"], stored["checksum"], *added
    )


def _segment(segment: Segment) -> Json:
    stored: Json = {"start": segment.start, "stop": segment.stop, "shots": [*map(_shot, segment.windows)]}
    return stored | {"marks": [*map(_mark, segment.index)], "following": segment.following and _mark(segment.following)}


def _read_segment(stored: Json) -> Segment:
    windows, index = tuple(map(_read_shot, stored["shots"])), tuple(map(_read_mark, stored["marks"]))
    following = stored["following"] and _read_mark(stored["following"])
    return Segment(stored["start"], stored["stop"], windows, index, following)


_KINDS = {"shots": "Shot", "marks": "Mark", "following": "Mark", "levels": "Levels", "camera": "Camera", "blur": "Blur"}


def _spelt(key: str, value: object) -> str:
    """Write a stored value as Python wrote the tuples and classes that the format began with."""
    if isinstance(value, list):
        return f"({', '.join(_spelt(key, each) for each in value)}{',' * (len(value) == 1)})"
    if isinstance(value, dict):
        return f"{_KINDS[key]}({', '.join(f'{name}={_spelt(name, each)}' for name, each in value.items())})"
    return f"Fraction({value.numerator}, {value.denominator})" if isinstance(value, Fraction) else repr(value)


def segment_key(segment: Segment) -> str:
    """Return a digest of all that a segment's result depends on, beside the options."""
    spelt = ", ".join(_spelt(key, value) for key, value in _segment(segment).items())
    return hashlib.sha256(f"({spelt})".encode()).hexdigest()[:16]


def manifest_text(manifest: Manifest) -> str:
    source, coded = manifest.source, manifest.encoding
    job: Json = {"source": {"content": source.content, "modified": source.modified}, "options": manifest.options}
    job |= {"method": manifest.method, "parameters": manifest.parameters}
    job["encoding"] = coded and {"codec": coded.codec, "pixel_format": coded.pixel_format, "options": coded.options}
    job["warnings"] = manifest.warnings
    job["segments"] = [_segment(segment) | {"key": segment_key(segment)} for segment in manifest.segments]
    content = json.dumps(job, default=str, separators=(",", ":"))
    return f'{{"format":{manifest.version},"sha256":"{hashlib.sha256(content.encode()).hexdigest()}","job":{content}}}'


def read_manifest(path: Path) -> Manifest | None:
    """Return None if the file is missing or damaged."""
    with suppress(FileNotFoundError, ValueError, LookupError, TypeError):
        stored = json.loads(text := path.read_text(encoding="ascii"))
        if stored["format"] > FORMAT:
            raise VsrError(f"{path.parent} is from a later release of vsr: upgrade, or delete it to start afresh")
        if hashlib.sha256(text.partition(',"job":')[2][:-1].encode()).hexdigest() == stored["sha256"]:
            job, coded = stored["job"], stored["job"]["encoding"]
            source = Fingerprint(job["source"]["content"], job["source"]["modified"])
            encoding = coded and Encoding(coded["codec"], coded["pixel_format"], coded["options"])
            segments = [*map(_read_segment, job["segments"])]
            return Manifest(
                source,
                job["options"],
                job["method"],
                job["parameters"],
                encoding,
                job["warnings"],
                segments,
                stored["format"],
            )
    return None


def record_text(record: Record) -> str:
    content = json.dumps({"key": record.key, "header": record.header, "files": record.files, "rows": record.rows})
    return json.dumps([zlib.crc32(content.encode()), content])


def read_record(path: Path) -> Record | None:
    """Return None if the file is missing or damaged."""
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        checksum, content = json.loads(path.read_bytes())
        if checksum == zlib.crc32(content.encode()):
            stored = json.loads(content)
            return Record(stored["key"], stored["header"], stored["files"], stored["rows"])
    return None
