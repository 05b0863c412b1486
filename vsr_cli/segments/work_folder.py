"""The folder beside an output that holds its finished segments. Workers reach the job only through it."""

import hashlib
import os
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from vsr_cli.errors import VsrError
from vsr_cli.media.ffmpeg import writing
from vsr_cli.quality.report import Row
from vsr_cli.segments.segment import Segment
from vsr_cli.segments.stored import Record, read_record, record_text, segment_key

SUFFIX = ".vsr-work"
_LONGEST_NAME = 200  # bytes; leaves room for the suffix on any disk
_CHUNK_BYTES = 1 << 20


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            checksum = zlib.crc32(chunk, checksum)
    return checksum


@dataclass(frozen=True)
class WorkFolder:
    """A job's folder, as one `run` holds it. Each run's temporary files are apart, and the next run deletes them."""

    path: Path
    run: str

    @property
    def manifest(self) -> Path:
        return self.path / "manifest.json"

    @property
    def done(self) -> Path:
        return self.path / "done"

    @property
    def scratch(self) -> Path:
        return self.path / f"run-{self.run}"

    @property
    def cores(self) -> Path:
        """The file that tells each worker its share of the cores."""
        return self.scratch / "cores"

    def write(self, path: Path, text: str, durably: bool = False) -> None:
        """Replace a file in one step."""
        fresh = self.scratch / secrets.token_hex(8)
        with fresh.open("w", encoding="ascii") as file:
            file.write(text)
            if durably:
                file.flush()
                os.fsync(file.fileno())
        fresh.replace(path)

    def has_records(self) -> bool:
        return any(self.done.glob("*.json"))

    def discard_records(self) -> None:
        shutil.rmtree(self.done)
        self.done.mkdir()

    def set_aside(self, reason: str) -> str:
        """Keep an unfinished job in a folder of its own, to make room for another. Return the warning to give."""
        with writing(self.path):
            kept = next(path for number in count(1) if not (path := self.path / f"kept-{number}").exists())
            kept.mkdir()
            _move_job(self.path, kept)
            self.done.mkdir()
        return (
            f"{reason} since an unfinished job, whose finished segments are kept in {_shown(kept)}:"
            " its own command carries on from them, and deleting that folder removes them"
        )

    def take_up(self, kept: Path) -> None:
        """Make a job that was set aside the one in hand."""
        shutil.rmtree(self.done)
        _move_job(kept, self.path)
        kept.rmdir()

    def _record_path(self, segment: Segment) -> Path:
        return self.done / f"{segment.start + 1:06d}.json"

    def commit(self, segment: Segment, made: Path, header: int, rows: list[Row]) -> None:
        """Move a segment's files in, and then its record. Checksums catch what a power cut leaves unwritten."""
        files = {file.name: _checksum(file) for file in sorted(made.iterdir())}
        for name in files:
            (made / name).replace(self.done / name)
        self.write(self._record_path(segment), record_text(Record(segment_key(segment), header, files, rows)))
        made.rmdir()

    def was_finished(self, segment: Segment) -> bool:
        return self._record_path(segment).exists()

    def record(self, segment: Segment, header: int) -> Record | None:
        """Return the segment's record if it is finished, whole, and fit to be joined."""
        record = read_record(self._record_path(segment))
        with suppress(OSError):
            if (
                record
                and (record.key, record.header) == (segment_key(segment), header)
                and all(_checksum(self.done / name) == expected for name, expected in record.files.items())
            ):
                return record
        return None


def _move_job(old: Path, new: Path) -> None:
    for name in ("manifest.json", "done"):
        with suppress(FileNotFoundError):
            (old / name).replace(new / name)


def _shown(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def job_folders(work: Path) -> list[Path]:
    """Return the folders of the unfinished jobs that have a finished segment: the one in hand, then those set aside."""
    return [folder for folder in (work, *sorted(work.glob("kept-*"))) if any(folder.glob("done/*.json"))]


def work_path(output: Path) -> Path:
    output = output.resolve()
    name = output.name
    if len(raw := os.fsencode(name)) > _LONGEST_NAME:
        name = hashlib.sha256(raw).hexdigest()[:16]
    beside = output.parent / f"{name}{SUFFIX}"
    # A folder that exists may be a mount point, or have a read-only parent.
    return output / SUFFIX if output.is_dir() and not beside.exists() else beside


def _remove(paths: Iterator[Path]) -> None:
    for path in list(paths):
        shutil.rmtree(path, ignore_errors=True)
        with suppress(OSError):
            path.unlink()


@contextmanager
def held_work_folder(output: Path) -> Iterator[WorkFolder]:
    """Lock the output's work folder. It goes when the job is done, or fails with nothing to carry on from."""
    with writing(output):
        work = WorkFolder(work_path(output), secrets.token_hex(4))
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
            for folder in (work.scratch, work.done):
                folder.mkdir(exist_ok=True)
        yield work
    except BaseException as error:
        if is_kept := work.has_records():
            error.add_note(f"The finished part is kept in {_shown(work.path)}: the same command carries on.")
        raise
    finally:
        _remove(iter([work.scratch] if is_kept else [work.scratch, work.done, work.manifest]))
        lock.release()
        if not is_kept:
            with suppress(OSError):
                (work.path / "lock").unlink(missing_ok=True)
                work.path.rmdir()
