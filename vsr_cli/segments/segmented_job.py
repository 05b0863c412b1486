"""Run the segments of a job that are not finished yet, and hand them all to the output."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path

import msgspec

from vsr_cli.errors import VsrError
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.fingerprint import Fingerprint
from vsr_cli.media.write.sinks import Sink
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.pipeline.conversion import Conversion
from vsr_cli.progress import Messages, ignore
from vsr_cli.quality.frame_log import FrameLog
from vsr_cli.segments import stored
from vsr_cli.segments.executors import Executor
from vsr_cli.segments.index import IndexEntry
from vsr_cli.segments.processes import choose_worker_count, open_local_executor
from vsr_cli.segments.segment import WHOLE, Divider, Segment, choose_default_length
from vsr_cli.segments.stored import Manifest, Record
from vsr_cli.segments.task import SharedWork, Task, list_checksums
from vsr_cli.segments.work_folder import WorkFolder

_READ_ONCE_PIXELS = 100_000_000  # deciding holds frames back, which would add much to the memory of solving more
_QUIET_SECONDS = 2  # a shorter first reading gets no progress bar of its own


class _TooLongError(Exception):
    """A clip is longer than its file said, and does not fit one segment."""


def _has_same_frames(record: Record, segment: Segment) -> bool:
    """Say whether a finished segment lies where a planned one does, and was made from the same decoded frames."""
    if record.extent != segment.extent:
        return False
    checksums = list_checksums(segment.index)
    return all(checksums[key] == record.sources[key] for key in checksums.keys() & record.sources.keys())


class SegmentedJob:
    """A job that is run in segments, in a work folder that holds its manifest.

    `resumed_frames` counts the frames that earlier runs had finished.
    """

    def __init__(
        self, conversion: Conversion, manifest: Manifest, work: WorkFolder, fingerprint: Fingerprint, job: Messages
    ) -> None:
        self._conversion = conversion
        self._manifest = manifest
        self._work = work
        self._job = job
        plan = conversion.plan
        portable = replace(conversion, plan=replace(plan, upscaler=plan.upscaler.make_portable()))
        self._shared = SharedWork(work, portable, conversion.describe_result(), fingerprint)
        self._length = int(plan.options.work.segment_frames or choose_default_length(conversion.output.format))
        survey = conversion.survey()
        self._frames_out_per_frame_in = survey.after.rate / survey.before.rate
        self._expected = survey.after.length
        self._shown = 0
        self.resumed_frames = 0

    def run(self, cluster: Executor | None, header: int) -> None:
        """Finish every segment. Those of earlier runs are kept if they are whole, and have this encoder's `header`."""
        for message in self._manifest.warnings:
            self._job.warn(message)
        is_new = not self._work.has_records()
        if is_new and not cluster and self._try_in_one_pass():
            tasks: Iterable[Task] = []
            workers = 1
        else:
            tasks, workers = self._plan_tasks(is_new, cluster is not None, header)
        cores = self._conversion.plan.options.work.cores
        with nullcontext(cluster) if cluster else open_local_executor(workers, cores) as executor:
            self._run_tasks(executor, tasks, max(self.resumed_frames, self._shown))
            damaged = self._list_unfinished(header)
            if damaged:
                self._read_through_if_needed(damaged)
                self._run_tasks(executor, damaged, self._shown - sum(task.frames for task in damaged))
                if self._list_unfinished(header):
                    raise VsrError(f"{self._work.path} does not keep what is written to it: check the disk")

    def hand_over(self, sink: Sink, log: FrameLog) -> None:
        """Give the finished segments to the output's sink, and their frames' entries to the log."""
        with writing(self._conversion.output.name):
            for record in self._load_records():
                log.extend(record.frames)
            files = (self._work.done / name for record in self._load_records() for name in record.files)
            sink.adopt((file for file in files if file.suffix != ".flo"), log.read_timings())

    def list_flow_files(self) -> Iterator[Path | None]:
        """Yield for each frame the file with the motion to the next, or None if its segment kept none."""
        for record in self._load_records():
            flows: list[Path | None] = [self._work.done / name for name in record.files if name.endswith(".flo")]
            yield from flows + [None] * (len(record.frames) - len(flows))

    def _load_records(self) -> Iterator[Record]:
        """Yield the record of every segment, in order."""
        for start in self._manifest.starts:
            record = self._work.load_record(start)
            if record is None:
                raise VsrError(f"{self._work.path} does not keep what is written to it: check the disk")
            yield record

    # Planning.

    def _decode(self) -> Clip:
        """Decode the input from its start. Its warnings are kept, so that a run that carries on gives them too."""

        def warn(message: str) -> None:
            if message not in self._manifest.warnings:
                self._manifest.warnings.append(message)
            self._job.warn(message)

        return self._conversion.source.decode(warn, self._job.note)

    def _save_division(self, starts: list[int], frames: int) -> None:
        """Note in the manifest that the input, as it is now, has been read through and divided so."""
        manifest = self._manifest
        manifest.identity = msgspec.structs.replace(manifest.identity, source=self._shared.fingerprint)
        manifest.starts = starts
        manifest.frames = frames
        self._work.save_manifest(manifest)

    def _try_in_one_pass(self) -> bool:
        """Run a short clip as one segment, during its only reading. Return False if it is not short enough."""
        source = self._conversion.source.info.format
        longest = min(self._length, _READ_ONCE_PIXELS // (source.width * source.height))
        if not self._expected or self._expected > longest:
            return False
        index: list[IndexEntry] = []

        def add_to_index(frame: Frame) -> Frame:
            index.append(IndexEntry.from_frame(frame))
            return frame

        def show(done: int) -> None:
            if done > self._length:
                raise _TooLongError
            self._show(done)

        result = self._conversion.process_whole(self._decode().map(add_to_index), self._job.note)
        self._job.progress("upscaling", 0, self._expected)
        try:
            frames = self._shared.write_segment(WHOLE, result, index, show)
        except _TooLongError:
            self._shown = 0
            return False
        self._save_division([0], round(frames / self._frames_out_per_frame_in))
        return True

    def _make_task(self, start: int, length: int) -> Task:
        """Make the task for a segment of `length` frames."""
        return Task(self._shared, start, round(length * self._frames_out_per_frame_in))

    def _read_through(self, shows_progress: bool) -> Iterator[Task]:
        """Read the input through, and store each segment and yield its task as soon as it is known.

        Finished segments keep their places. One whose frames have changed is marked as damaged.
        """
        began = time.monotonic()
        records = (stored.load(path, Record) for path in self._work.list_record_paths())
        fixed = {record.extent.start: record.extent.stop for record in records if record}
        starts = []
        frames = 0
        for segment in Divider(self._decode(), self._conversion.plan, self._length, fixed).divide(self._job.note):
            start = segment.extent.start
            self._work.save_segment(segment)
            record = self._work.load_record(start) if start in fixed else None
            if record and not _has_same_frames(record, segment):
                with writing(self._work.path):
                    self._work.write(self._work.locate_record(start), b"")
            starts.append(start)
            frames += segment.length
            if shows_progress and segment.extent.stop is not None and time.monotonic() - began > _QUIET_SECONDS:
                self._job.progress("planning", round(frames * self._frames_out_per_frame_in), self._expected)
            yield self._make_task(start, segment.length)
        if not starts:
            raise self._conversion.source.make_empty_error()
        self._save_division(starts, frames)
        self._expected = round(frames * self._frames_out_per_frame_in)

    def _is_division_current(self) -> bool:
        """Say whether the input was read through, and is still as it was then.

        A later release may read a kind of image more exactly, so a folder's first frame is checked too.
        """
        if not self._manifest.starts or self._manifest.identity.source != self._shared.fingerprint:
            return False
        source = self._conversion.source
        if source.info.kind == "video":
            return True
        segment = self._work.load_segment(0)
        first = next(iter(source.source.read(source.reading.span, ignore)), None)
        return bool(segment and first and IndexEntry.from_frame(first).checksum == segment.index[0].checksum)

    def _read_through_if_needed(self, tasks: list[Task]) -> bool:
        """Read the input through again if the stored plan of any of these tasks is lost. Say whether it was."""
        if all(self._work.load_segment(task.start) for task in tasks):
            return False
        for _ in self._read_through(shows_progress=True):
            pass
        return True

    def _plan_tasks(self, is_new: bool, has_cluster: bool, header: int) -> tuple[Iterable[Task], int]:
        """Return the tasks that are left, and the number of workers for them on this machine."""
        conversion = self._conversion
        frames = self._expected or 1
        workers = 1 if has_cluster else choose_worker_count(conversion, frames, math.ceil(frames / self._length))
        if is_new and (has_cluster or workers > 1):
            return self._read_through(shows_progress=False), workers  # the workers need not wait for its end
        if not self._is_division_current():
            for _ in self._read_through(shows_progress=True):
                pass
        tasks = self._list_unfinished(header)
        if self._read_through_if_needed(tasks):
            tasks = self._list_unfinished(header)
        frames = sum(task.frames for task in tasks)
        self._expected = round(self._manifest.frames * self._frames_out_per_frame_in)
        self.resumed_frames = self._expected - frames
        return tasks, 1 if has_cluster else choose_worker_count(conversion, frames, len(tasks))

    def _list_unfinished(self, header: int) -> list[Task]:
        """List a task for each segment that is not finished, or is not fit to be joined."""
        starts = self._manifest.starts
        tasks = []
        for start, stop in zip(starts, [*starts[1:], self._manifest.frames], strict=True):
            record = self._work.load_record(start)
            if record and record.header == header and self._work.is_intact(record):
                continue
            if self._work.locate_record(start).exists():
                self._job.warn(
                    f"frames {start} to {stop - 1} are done again:"
                    " their segment is damaged, or the input has changed there"
                )
            tasks.append(self._make_task(start, stop - start))
        return tasks

    # Running.

    def _show(self, done: int) -> None:
        """Report the progress, once for each frame."""
        while self._shown < done:
            self._shown += 1
            self._job.progress("upscaling", self._shown, self._expected)

    def _run_tasks(self, executor: Executor, tasks: Iterable[Task], done_before: int) -> None:
        """Run tasks, and show their progress after the frames that were done before."""
        if done_before != self._shown or not done_before:
            self._shown = done_before
            self._job.progress("upscaling", done_before, self._expected)
        executor.run(tasks, lambda done: self._show(done_before + done), self._note_read_through)

    def _note_read_through(self) -> None:
        """Give a note if any reader has had to decode the input from its start."""
        with suppress(OSError):
            if self._work.read_through_mark.exists():
                name = self._conversion.source.info.name
                self._job.note(f"seeking does not work in {name}, so it is decoded from its start: that takes longer")
