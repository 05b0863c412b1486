"""Turn an unfinished job of format 1 or 2 into one of today's. No other module knows those formats.

Both have a manifest with the options as they were given and, once the input had been read through, a checksum of each
whole frame. Format 1 deinterlaced by the file's flags, and knew no mended clock and no container's crop.
"""

import hashlib
import json
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from vsr_cli.media.ffmpeg import open_container, writing
from vsr_cli.media.fingerprint import Fingerprint
from vsr_cli.media.read.probe import choose_foremost_stream
from vsr_cli.media.read.source import Source, SourceInfo
from vsr_cli.media.write.encoding import Encoding
from vsr_cli.options.groups import Deinterlace, ReadOptions
from vsr_cli.picture.frame import Frame, Scan
from vsr_cli.pipeline.input import Input, examine_source, open_as_asked
from vsr_cli.progress import Messages, ignore
from vsr_cli.quality.frame_log import LogEntry
from vsr_cli.segments.index import compute_checksum
from vsr_cli.segments.segment import Extent
from vsr_cli.segments.stored import Identity, Json, Manifest, Record, StoredPlan, StoredReading
from vsr_cli.segments.work_folder import WorkFolder

_RENAMED_OPTIONS = {"pixel_format": "pix_fmt", "options": "encoder_options", "set": "settings"}
_OPTIONS_ADDED_LATER = {"strength": 1, "field_rate": "double", "crop": None}
_DEFAULTS = {"method": "auto", "preset": "balanced", "blur": "auto", "chroma": "auto", "deinterlace": "auto"}
_DEINTERLACING_OF_FORMAT_1: dict[str, Deinterlace] = {"auto": "by flags", "on": "on by flags", "off": "off"}
_MICROSECOND = Fraction(1, 10**6)


def _read_old_manifest(path: Path) -> Json | None:
    """Return the content of a manifest of format 1 or 2, with its `format`. Return None for any other file."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        text = path.read_text(encoding="ascii")
        envelope = json.loads(text)
        content = text.partition(',"job":')[2].removesuffix("}")
        if envelope["format"] in (1, 2) and hashlib.sha256(content.encode()).hexdigest() == envelope["sha256"]:
            return dict(envelope["job"], format=envelope["format"])
    return None


def _read_old_record(path: Path) -> Json | None:
    """Return the content of a record of format 1 or 2. Return None for any other file."""
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        checksum, content = json.loads(path.read_bytes())
        if checksum == zlib.crc32(content.encode()):
            return dict(json.loads(content))
    return None


def _convert_fingerprint(old: Json, info: SourceInfo, current: Fingerprint) -> Fingerprint:
    """Return an old job's fingerprint as it would be taken today. Format 1 left out a playlist's members."""
    fingerprint = Fingerprint(old["source"]["content"], old["source"]["modified"])
    if old["format"] == 1 and info.path and info.members and not info.title:
        alone = Fingerprint.compute(info.path)
        if alone.content == fingerprint.content:
            return current if alone == fingerprint else replace(current, modified="")
    return fingerprint


def _convert_identity(old: Json, info: SourceInfo, current: Fingerprint) -> Identity:
    """Return an old job's options under today's names, with what their defaults meant then."""
    options = _OPTIONS_ADDED_LATER | {_RENAMED_OPTIONS.get(key, key): value for key, value in old["options"].items()}
    options["reference_flow"] = bool(options["reference_flow"])
    files = {"model": str(options.pop("model"))} if "model" in options else {}
    defaults: Json = {key: value for key, value in _DEFAULTS.items() if options[key] == value}
    if options["blur"] is None:  # `auto` then meant what `soft` means now
        options["blur"] = "soft"
        defaults["blur"] = "soft"
    if old["format"] == 1 and options["chroma"] == "resample":
        defaults["chroma"] = "resample"
    return Identity(_convert_fingerprint(old, info, current), options, defaults, files)


def read_old_identity(manifest: Path, info: SourceInfo, current: Fingerprint) -> Identity | None:
    """Return the identity in a manifest of format 1 or 2, or None for any other file.

    `info` and `current` describe the input that the command names.
    """
    old = _read_old_manifest(manifest)
    return _convert_identity(old, info, current) if old else None


def _open_as_format_1(source: Source, reading: ReadOptions, first_time: float | None) -> Input:
    """Open the input with the ordinary settings that give the frames of a job in format 1."""
    info = source.info
    assert info.path
    if info.kind != "video":
        return Input(source, replace(reading, deinterlace="off"))
    with open_container(info.path) as container:
        stream = choose_foremost_stream(container, info.name).index
    if reading.start and first_time is not None:  # it did not begin with a picture that was held over --start
        reading = replace(reading, start=max(reading.start, Fraction(first_time) - _MICROSECOND))
    mode = _DEINTERLACING_OF_FORMAT_1[reading.deinterlace]
    reading = replace(reading, deinterlace=mode, stream=stream, mends_clock=False, finds_borders=False)
    source = open_as_asked(info.name, reading)
    opening: Scan | None = None if mode == "off" else source.info.flagged
    if mode == "on by flags":
        opening = opening or "tff"
    return Input(source, reading, None, opening)


class _OldFrames:
    """The frames of today's reading, and whether each is the one that an old job had."""

    def __init__(self, source: Input, old: Json, is_untouched: bool, messages: Messages) -> None:
        self._source = source
        self._messages = messages
        self._checksums: dict[int, int] = {}
        if not is_untouched or source.info.kind != "video":  # a later release may read a kind of image more exactly
            for segment in old["segments"]:
                for number, mark in enumerate(segment["marks"], segment["shots"][0]["first"]):
                    self._checksums[number] = mark["checksum"]
        # A folder's fingerprint has nothing of its pictures, so only checksums can show that they are the same.
        self._needs_checksums = not is_untouched and source.info.kind == "frames"
        self._frames = self._read()
        self._number = -1
        self._frame: Frame | None = None

    def _read(self) -> Iterator[Frame]:
        """Yield the whole frames, and show the progress."""
        for count, frame in enumerate(self._source.read(ignore)):
            self._messages.progress("planning", count, self._source.expected_frames)
            yield frame

    def advance_to(self, number: int) -> Frame | None:
        """Read on to the frame with this number, and return it. Return None if there is none."""
        while self._number < number:
            self._frame = next(self._frames, None)
            self._number += 1
        return self._frame

    def is_as_before(self, frame: Frame, row: Json) -> bool:
        """Say whether a frame has the time that an old row gives, and the old checksum where that is needed."""
        if float(frame.time) != row["time"]:
            return False
        if row["frame"] in self._checksums:
            return compute_checksum(frame) == self._checksums[row["frame"]]
        return not self._needs_checksums


def _convert_record(old: Json, frames: _OldFrames) -> Record | None:
    """Return an old record in today's form, or None if today's reading does not give its frames."""
    entries = []
    for row in old["rows"]:
        frame = frames.advance_to(row["frame"])
        if frame is None or not frames.is_as_before(frame, row):
            return None
        cells = {key: value for key, value in row.items() if key not in ("frame", "time") and value is not None}
        entries.append(LogEntry(frame.time, frame.duration, {"scan": frame.scan, "flagged": frame.flagged} | cells))
    start = old["rows"][0]["frame"]
    stop = start + len(entries)
    start_time = entries[0].time if start else None
    following = frames.advance_to(stop)
    extent = Extent(start, stop, start_time, following.time) if following else Extent(start, None, start_time, None)
    files = dict(sorted(old["files"].items(), key=lambda item: int(item[0].partition(".")[0])))
    return Record(extent, old["header"], files, sources={}, frames=entries)


def _find_first_time(old: Json, work: WorkFolder) -> float | None:
    """Return the time of an old job's first frame, if it is on record."""
    if old["segments"]:
        return float(Fraction(old["segments"][0]["marks"][0]["time"]))
    record = _read_old_record(work.locate_record(0))
    return record["rows"][0]["time"] if record else None


def migrate_job(
    work: WorkFolder, source: Source, reading: ReadOptions, fingerprint: Fingerprint, messages: Messages
) -> Manifest:
    """Rewrite the job of format 1 or 2 in a work folder in today's format, and return its manifest.

    This reads the input through its finished segments once. The manifest is written last, so it can be interrupted.
    """
    old = _read_old_manifest(work.manifest)
    assert old
    identity = _convert_identity(old, source.info, fingerprint)
    if old["format"] == 1:
        opened = _open_as_format_1(source, reading, _find_first_time(old, work))
    else:
        opened = examine_source(source, replace(reading, finds_borders=False))

    frames = _OldFrames(opened, old, identity.source == fingerprint, messages)
    for path in sorted(work.list_record_paths(), key=lambda path: int(path.stem)):
        old_record = _read_old_record(path)
        record = _convert_record(old_record, frames) if old_record else None
        if record:  # any other stays as it is, and so counts as damaged
            with writing(work.path):
                work.save_record(record)

    coded = old["encoding"]
    encoding = Encoding(coded["codec"], coded["pixel_format"], coded["options"]) if coded else None
    plan = StoredPlan(StoredReading.from_input(opened), old["method"], old["parameters"], encoding)
    manifest = Manifest(identity, plan, warnings=old["warnings"])
    work.save_manifest(manifest)
    return manifest
