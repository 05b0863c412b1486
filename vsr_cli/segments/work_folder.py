"""The folder beside an output that holds its finished segments. Workers reach the job only through it."""

import hashlib
import os
import secrets
import shutil
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from vsr_cli.errors import VsrError
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.folders import scan_folder
from vsr_cli.segments import stored
from vsr_cli.segments.segment import Segment
from vsr_cli.segments.stored import Manifest, Record

SUFFIX = ".vsr-work"
MANIFEST = "manifest.json"
_DONE = "done"
_PLANNED = "planned"
_LONGEST_NAME = 200  # bytes; leaves room for the suffix on any disk
_CHUNK_BYTES = 1 << 20


def _compute_file_checksum(path: Path) -> int:
    """Return the CRC-32 of a file."""
    checksum = 0
    with path.open("rb") as file:
        for chunk in iter(lambda: file.read(_CHUNK_BYTES), b""):
            checksum = zlib.crc32(chunk, checksum)
    return checksum


def _name_segment(start: int) -> str:
    """Return the stem of a segment's files: the number of its first frame, counted from 1."""
    return f"{start + 1:06d}"


def _scan_records(job_folder: Path) -> Iterator[Path]:
    """Yield the path of each record in a job's folder, in no set order."""
    with suppress(OSError):
        yield from (path for path in scan_folder(job_folder / _DONE) if path.suffix == ".json")


@dataclass(frozen=True)
class WorkFolder:
    """A job's folder, as one `run` holds it. Each run's temporary files are apart, and the next run deletes them."""

    path: Path
    run: str

    @property
    def manifest(self) -> Path:
        return self.path / MANIFEST

    @property
    def planned(self) -> Path:
        """The folder with a file for each segment: its windows, and its part of the index."""
        return self.path / _PLANNED

    @property
    def done(self) -> Path:
        """The folder with the record and the files of each finished segment."""
        return self.path / _DONE

    @property
    def scratch(self) -> Path:
        """The folder for this run's temporary files."""
        return self.path / f"run-{self.run}"

    @property
    def cores(self) -> Path:
        """The file that tells each worker its share of the cores."""
        return self.scratch / "cores"

    @property
    def read_through_mark(self) -> Path:
        """The file by which a worker says that it could not seek."""
        return self.scratch / "read-through"

    def write(self, path: Path, data: bytes, durably: bool = False) -> None:
        """Replace a file in one step. With `durably`, it is on the disk before it gets its name."""
        fresh = self.scratch / secrets.token_hex(8)
        with fresh.open("wb") as file:
            file.write(data)
            if durably:
                file.flush()
                os.fsync(file.fileno())
        fresh.replace(path)

    def save_manifest(self, manifest: Manifest) -> None:
        """Write the job's manifest."""
        with writing(self.path):
            self.write(self.manifest, stored.encode(manifest), durably=True)

    def save_segment(self, segment: Segment) -> None:
        """Write a segment's windows and its part of the index."""
        with writing(self.path):
            self.write(self.planned / f"{_name_segment(segment.extent.start)}.json", stored.encode(segment))

    def load_segment(self, start: int) -> Segment | None:
        """Read the segment that begins at a frame. Return None if its file is missing or damaged."""
        return stored.load(self.planned / f"{_name_segment(start)}.json", Segment)

    def locate_record(self, start: int) -> Path:
        """Return the path for the record of the segment that begins at a frame."""
        return self.done / f"{_name_segment(start)}.json"

    def list_record_paths(self) -> list[Path]:
        """List the records of the finished segments, in no set order."""
        return list(_scan_records(self.path))

    def has_records(self) -> bool:
        """Say whether any segment is finished."""
        return any(_scan_records(self.path))

    def load_record(self, start: int) -> Record | None:
        """Read the record of the segment that begins at a frame. Return None if it is missing or damaged."""
        return stored.load(self.locate_record(start), Record)

    def is_intact(self, record: Record) -> bool:
        """Say whether a finished segment's files are as they were written. A power cut may have left them otherwise."""
        try:
            return all(_compute_file_checksum(self.done / name) == checksum for name, checksum in record.files.items())
        except OSError:
            return False

    def move_in(self, start: int, files: Sequence[Path]) -> dict[str, int]:
        """Move a segment's files into `done`, under names that no other segment uses. Return their checksums."""
        checksums = {}
        for file in files:
            stem = _name_segment(start)
            name = f"{stem}.part" if file.suffix == ".part" else f"{stem}-{file.name}"
            checksums[name] = _compute_file_checksum(file)
            file.replace(self.done / name)
        return checksums

    def save_record(self, record: Record) -> None:
        """Write a segment's record, which marks it as finished."""
        self.write(self.locate_record(record.extent.start), stored.encode(record))

    def clear(self) -> None:
        """Delete every segment, planned or finished."""
        for folder in (self.done, self.planned):
            _remove([folder])
            folder.mkdir()

    def set_aside(self, reason: str) -> str:
        """Move an unfinished job into a folder of its own, to make room for another. Return the warning to give."""
        with writing(self.path):
            names = (self.path / f"kept-{number}" for number in count(1))
            kept = next(path for path in names if not path.exists())
            kept.mkdir()
            _move_job(self.path, kept)
            self.clear()
        return (
            f"{reason} since an unfinished job, whose finished segments are kept in {_shorten(kept)}:"
            " its own command carries on from them, and deleting that folder removes them"
        )

    def list_jobs(self) -> list[Path]:
        """List the folders of the jobs that have a finished segment: the one in hand, then those set aside."""
        return [folder for folder in (self.path, *sorted(self.path.glob("kept-*"))) if any(_scan_records(folder))]

    def take_up(self, kept: Path) -> None:
        """Make a job that was set aside the one in hand."""
        with writing(self.path):
            _remove([self.done, self.planned])
            _move_job(kept, self.path)
            self.planned.mkdir(exist_ok=True)
            kept.rmdir()


def _move_job(old: Path, new: Path) -> None:
    """Move a job's manifest and segments from one folder to another."""
    for name in (MANIFEST, _PLANNED, _DONE):
        with suppress(FileNotFoundError):
            (old / name).replace(new / name)


def _shorten(path: Path) -> Path:
    """Return a path as a message shows it: from the working folder, if it lies there."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _locate_work_folder(output: Path) -> Path:
    """Return the path of an output's work folder."""
    output = output.resolve()
    name = output.name
    if len(os.fsencode(name)) > _LONGEST_NAME:
        name = hashlib.sha256(os.fsencode(name)).hexdigest()[:16]
    beside = output.parent / f"{name}{SUFFIX}"
    # A folder that exists may be a mount point, or have a read-only parent.
    return output / SUFFIX if output.is_dir() and not beside.exists() else beside


def _remove(paths: Iterable[Path]) -> None:
    """Delete files and folders, as far as that is possible."""
    for path in list(paths):
        if path.is_dir() and not path.is_symlink():
            with suppress(OSError):
                for file in scan_folder(path):  # one by one, as `rmtree` would hold all their names
                    file.unlink()
        shutil.rmtree(path, ignore_errors=True)
        with suppress(OSError):
            path.unlink()


@contextmanager
def hold_work_folder(output: Path) -> Iterator[WorkFolder]:
    """Create and lock an output's work folder. It is deleted when the job is done, or fails with nothing finished."""
    with writing(output):
        work = WorkFolder(_locate_work_folder(output), secrets.token_hex(4))
        work.path.mkdir(exist_ok=True)
        # The system lets go of the lock however the process ends.
        lock = FileLock(work.path / "lock", blocking=False)
        try:
            lock.acquire()
        except Timeout:
            raise VsrError(f"{output} is being written by another run of vsr: wait for it, or stop it") from None
    is_kept = False
    try:
        with writing(output):
            _remove(work.path.glob("run-*"))
            for folder in (work.scratch, work.planned, work.done):
                folder.mkdir(exist_ok=True)
        yield work
    except BaseException as error:
        is_kept = work.has_records()
        if is_kept:
            error.add_note(f"The finished part is kept in {_shorten(work.path)}: the same command carries on.")
        raise
    finally:
        _remove([work.scratch] if is_kept else [work.scratch, work.planned, work.done, work.manifest])
        lock.release()
        if not is_kept:
            with suppress(OSError):
                (work.path / "lock").unlink(missing_ok=True)
                work.path.rmdir()
