"""One segment's work, with all that a process elsewhere needs to do it."""

import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from filelock import FileLock

from vsr_cli.errors import VsrError
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.fingerprint import Fingerprint
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.media.write.encode import VideoEncoder
from vsr_cli.media.write.sinks import open_part
from vsr_cli.parallel import set_cores, using_cores
from vsr_cli.picture.frame import Frame
from vsr_cli.pipeline.conversion import Conversion
from vsr_cli.pipeline.process import process
from vsr_cli.quality.flow_files import save_flow
from vsr_cli.quality.frame_log import LogEntry
from vsr_cli.segments.index import IndexedReader, IndexEntry
from vsr_cli.segments.segment import Extent
from vsr_cli.segments.stored import Record
from vsr_cli.segments.work_folder import WorkFolder
from vsr_cli.upscaling.schedule import ScheduleError

OnFrame = Callable[[int], None]
"""Is told how many frames are done."""

_SIGNAL_SECONDS = 0.2
_IDLE_READER_SECONDS = 20

_idle_readers: dict[str, tuple[IndexedReader, threading.Timer]] = {}
"""A worker's reader between two tasks, and the timer that drops it, by the job's run."""


def list_checksums(index: Iterable[IndexEntry]) -> dict[str, int]:
    """Return the checksums of decoded frames by their times, as a record has them."""
    return {str(entry.time): entry.checksum for entry in index}


@dataclass(frozen=True)
class SharedWork:
    """What all the segments of a job have in common. `result` describes the frames that they write."""

    work: WorkFolder
    conversion: Conversion
    result: SourceInfo
    fingerprint: Fingerprint

    def open_reader(self) -> IndexedReader:
        """Return a reader for the input, which leaves a mark for the job if it cannot seek."""

        def mark_read_through() -> None:
            with writing(self.conversion.output.name):
                self.work.read_through_mark.touch()

        return IndexedReader(self.conversion.source, self.fingerprint, mark_read_through)

    def write_segment(
        self, extent: Extent, frames: Iterable[Frame], index: Iterable[IndexEntry], on_frame: OnFrame
    ) -> int:
        """Encode a segment's frames into the work folder, record it as finished, and return their number.

        `index` is read only after the frames, so it may be filled as they are made.
        """
        output = self.conversion.output
        with writing(output.name):
            folder = Path(tempfile.mkdtemp(dir=self.work.scratch))
        entries: list[LogEntry] = []
        with open_part(output, folder, self.result) as part:
            for frame in frames:
                entries.append(LogEntry.from_frame(frame))
                save_flow(frame, folder / f"{len(entries):06d}.flo")
                with writing(output.name):
                    part.write(frame)
                on_frame(len(entries))
        if isinstance(part, VideoEncoder) and part.packets != len(entries):
            raise VsrError(
                f"the encoder gave {part.packets} of {len(entries)} frames for {output.name}: try another --codec"
            )
        if not entries and extent.start == 0 and extent.stop is None:
            raise self.conversion.source.make_empty_error()
        with writing(output.name):
            files = sorted(folder.iterdir(), key=lambda file: int(file.stem)) if entries else []
            checksums = self.work.move_in(extent.start, files)
            self.work.save_record(Record(extent, part.header, checksums, list_checksums(index), entries))
        return len(entries)


@dataclass(frozen=True)
class Task:
    """The work of the segment that begins at frame `start`, which should give about `frames` frames.

    Its windows and its index stay in the work folder until it runs, so a queue of tasks takes little memory.
    """

    shared: SharedWork
    start: int
    frames: int

    def run(self, reader: IndexedReader, on_frame: OnFrame) -> None:
        """Decode, process and encode the segment."""
        work = self.shared.work
        conversion = self.shared.conversion
        segment = work.load_segment(self.start)
        if segment is None:
            raise VsrError(f"{work.path} does not keep what is written to it: check the disk")
        decoded = reader.read(segment.first_decoded, segment.index, segment.next_first_decoded)
        result = process(decoded, replace(conversion.plan, schedule=segment.schedule))
        try:
            self.shared.write_segment(segment.extent, segment.extent.select(result), segment.index, on_frame)
        except ScheduleError:
            raise conversion.source.make_changed_error() from None

    def run_in_worker(self) -> None:
        """Run in a worker, which learns its cores and tells its progress through the work folder.

        When the job ends or is taken over, the run's folder goes, and that stops the worker.
        """
        work = self.shared.work
        due = 0.0

        def signal(done: int) -> None:
            nonlocal due
            if time.monotonic() < due:
                return
            due = time.monotonic() + _SIGNAL_SECONDS
            # Windows refuses a file that is being replaced or read. The next signal will do.
            with writing(self.shared.conversion.output.name), suppress(PermissionError):
                work.write(self._progress_file, str(done).encode())
                set_cores(int(work.cores.read_text()))

        with using_cores(1), self._gpu_lock(), self._borrow_reader() as reader:
            signal(0)
            self.run(reader, signal)

    @contextmanager
    def _borrow_reader(self) -> Iterator[IndexedReader]:
        """Lend the reader of this worker's last task, which need not seek or read through again.

        A cluster's worker outlives the job, so a reader that is not borrowed again soon is dropped.
        """
        run = self.shared.work.run
        reader, expiry = _idle_readers.pop(run, (None, None))
        if expiry:
            expiry.cancel()
        reader = reader or self.shared.open_reader()
        yield reader
        expiry = threading.Timer(_IDLE_READER_SECONDS, _idle_readers.pop, (run, None))
        expiry.daemon = True
        _idle_readers[run] = (reader, expiry)
        expiry.start()

    def _gpu_lock(self) -> AbstractContextManager[object]:
        """Return the lock by which a machine's workers take turns on its GPU, as each would fill it."""
        if not self.shared.conversion.plan.upscaler.uses_gpu:
            return nullcontext()
        return FileLock(Path(tempfile.gettempdir(), f"vsr-gpu-{self.shared.work.run}.lock"))

    @property
    def _progress_file(self) -> Path:
        return self.shared.work.scratch / f"{self.start}.progress"

    def read_progress(self) -> int:
        """Return how many frames a worker has done of this task."""
        with suppress(OSError, ValueError):
            return int(self._progress_file.read_text())
        return 0
