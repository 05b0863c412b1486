"""Run a job's segments, carrying on from whatever an earlier run finished."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from vsr_cli.errors import VsrError
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.fingerprint import Fingerprint
from vsr_cli.media.write.output import Output
from vsr_cli.media.write.sinks import Sink
from vsr_cli.methods.registry import find_method
from vsr_cli.options import MethodOptions, Options
from vsr_cli.picture.frame import Clip
from vsr_cli.progress import Messages, ignore
from vsr_cli.quality.report import COLUMNS, Row
from vsr_cli.restore.findings import noting_scan
from vsr_cli.restore.input import Input
from vsr_cli.segments.executors import Executor
from vsr_cli.segments.index import IndexEntry
from vsr_cli.segments.processes import local_executor, worker_count
from vsr_cli.segments.segment import OnlySegment, OutgrownError, Segment, default_length, divide
from vsr_cli.segments.stored import Json, Manifest, Record, manifest_text, read_manifest, stored_options
from vsr_cli.segments.task import Task
from vsr_cli.segments.work_folder import WorkFolder, job_folders, work_path
from vsr_cli.upscaling.sizing import Sizing

_IMPLIED_OPTIONS: Json = {
    "strength": 1,
    "field_rate": "double",
    "crop": None,
}  # what a job that is older than an option had
_READ_ONCE_PIXELS = 100_000_000  # reading holds frames back, which would add much to the memory of solving more
_QUIET_SECONDS = 2  # a shorter first reading gets no progress bar of its own


def _as_begun(options: MethodOptions, manifest: Manifest) -> MethodOptions:
    """Return the options with what they meant to the release that began the job."""
    method = find_method(manifest.method)
    stored = {key: value for key, value in manifest.parameters.items() if key not in options.files}
    own = replace(method.presets[options.preset], **options.files)  # files may be named another way
    blur = "soft" if manifest.options["blur"] is None else options.blur
    return replace(
        options, method=method, parameters=replace(own, **stored), blur=blur, chroma=manifest.options["chroma"]
    )


def _reads_alike(source: Input, stored: Manifest) -> bool:
    """A later release may read a kind of image more exactly."""
    if source.info.kind == "video" or not stored.segments:
        return True
    first = next(iter(source.clip(ignore)), None)
    return first is not None and IndexEntry.of(first).checksum == stored.segments[0].index[0].checksum


def _difference(stored: Manifest, source: Input, options: Json) -> str | None:
    """Say why an unfinished job is not this one."""
    assert source.info.path
    if stored.source.content != Fingerprint.of(source.info.path, source.info.members * (stored.version > 1)).content:
        return "the input has changed"
    begun = _IMPLIED_OPTIONS | stored.options
    if begun["blur"] is None:  # from when `auto` meant what `soft` means now, so either carries on
        begun["blur"] = "soft" if options["blur"] == "soft" else "auto"
    if stored.version == 1 and (begun["chroma"], options["chroma"]) == ("resample", "auto"):  # the default then
        begun["chroma"] = "auto"
    keys = [key for key, value in begun.items() if options.get(key) != value]
    return f"the settings have changed ({', '.join(keys)})" if keys else None


def _unfinished_job(work: Path, source: Input, options: Options) -> tuple[Path, Manifest] | None:
    """Find what an earlier run of this very job left."""
    for folder in job_folders(work):
        stored = read_manifest(folder / "manifest.json")
        if stored and not _difference(stored, source, stored_options(options)):
            return folder, stored
    return None


def was_begun_in_format_1(output: Path, source: Input, options: Options) -> bool:
    with writing(output):
        found = _unfinished_job(work_path(output), source, options)
    return found is not None and found[1].version == 1


class SegmentedJob:
    """A job that is run in segments. Nothing is changed on disk before `finish`.

    If it carries on an earlier run, `options`, `sizing` and `output` are as that run understood them.
    """

    def __init__(
        self, source: Input, options: Options, sizing: Sizing, output: Output, work: WorkFolder, job: Messages
    ) -> None:
        self._source, self._work, self._job = source, work, job
        assert source.info.path
        meaning = options.method.method.name, asdict(options.method.parameters), output.encoding
        self._fingerprint = Fingerprint.of(source.info.path, source.info.members)
        self._manifest = Manifest(self._fingerprint, stored_options(options), *meaning)
        with writing(work.path):
            self._earlier = _unfinished_job(work.path, source, options)
        if self._earlier:
            stored = self._earlier[1]
            found = Fingerprint.of(source.info.path, source.info.members * (stored.version > 1))
            # If it was perhaps only copied, reading it again shows which segments still hold.
            is_same = stored.source == found and _reads_alike(source, stored)
            self._manifest = stored if is_same else replace(stored, source=found, segments=[], warnings=[])
        if encoding := self._manifest.encoding:
            output = replace(output, encoding=encoding, format=replace(output.format, layout=encoding.layout))
        self.options = replace(options, method=_as_begun(options.method, self._manifest))
        self.sizing, self.output = replace(sizing, format=output.format), output
        self._expected, self._shown, self.resumed_frames = source.expected_frames, 0, 0
        self._notes = set[str]()

    def _make_room(self) -> None:
        """Set aside another job's segments, and take up this one's."""
        job, work = self._job, self._work
        if self._earlier and self._earlier[0] == work.path:
            return
        if work.has_records():
            if not any(self._source.clip(job.warn)):
                raise self._source.no_frames()
            if other := read_manifest(work.manifest):
                job.warn(work.set_aside(_difference(other, self._source, self._manifest.options) or "asked"))
            else:
                job.warn(f"starting afresh, not from the unfinished job in {work.path.name}: its manifest is damaged")
        with writing(work.path):
            if self._earlier:
                work.take_up(self._earlier[0])
            else:
                work.discard_records()
                work.write(work.manifest, manifest_text(self._manifest), durably=True)

    def _clip(self) -> Clip:
        def warn(message: str) -> None:
            if message not in self._manifest.warnings:
                self._manifest.warnings.append(message)
            self._job.warn(message)

        return noting_scan(self._source.clip(warn), self._source.reading, self._note)

    def _note(self, message: str) -> None:
        if message not in self._notes:
            self._notes.add(message)
            self._job.note(message)

    def _save_plan(self) -> None:
        self._expected = self._manifest.segments[-1].stop
        with writing(self._work.path):
            self._work.write(self._work.manifest, manifest_text(self._manifest), durably=True)

    def _run_unplanned(self, length: int, true_flows: Sequence[Path]) -> None:
        """Run a clip that should fit one segment. If it proves longer, nothing is kept."""
        only = OnlySegment(self._clip(), self.options.method, self.sizing, length, self._note)
        task = self._task(Segment(0, length, (), (), None), true_flows)
        self._job.progress("upscaling", 0, self._expected)
        with suppress(OutgrownError):
            self._manifest.segments.append(task.run_as_planned(only, self._show))
            self._save_plan()

    def _first_reading(self, length: int, is_shown: bool) -> Iterator[Segment]:
        manifest, began = self._manifest, time.monotonic()
        stored = {each.start: each for each in (self._earlier[1].segments if self._earlier else ())}
        for segment in divide(self._clip(), self.options.method, self.sizing, length, self._note):
            segment = segment.without_steps() if manifest.version == 1 else segment
            if (former := stored.get(segment.start)) and former.without_cameras() == segment.without_cameras():
                segment = former
            manifest.segments.append(segment)
            if is_shown and segment.following and time.monotonic() - began > _QUIET_SECONDS:
                self._job.progress("planning", segment.stop, self._expected)
            yield segment
        if not manifest.segments:
            raise self._source.no_frames()
        self._save_plan()

    def _records(self, header: int) -> list[Record | None]:
        records = [self._work.record(segment, header) for segment in self._manifest.segments]
        for segment, record in zip(self._manifest.segments, records, strict=True):
            if not record and self._work.was_finished(segment):
                self._job.warn(
                    f"frames {segment.start} to {segment.stop - 1} are done again:"
                    " their segment is damaged, or the input has changed there"
                )
        return records

    def _unfinished(self, records: list[Record | None]) -> list[Segment]:
        return [segment for segment, record in zip(self._manifest.segments, records, strict=True) if not record]

    def _task(self, segment: Segment, true_flows: Sequence[Path]) -> Task:
        truths = dict(enumerate(true_flows[segment.start : segment.stop], segment.start))
        options = replace(self.options, method=self.options.method.portable())
        return Task(segment, self._work, self._source, self._fingerprint, options, self.sizing, self.output, truths)

    def _show(self, done: int) -> None:
        while self._shown < done:
            self._shown += 1
            self._job.progress("upscaling", self._shown, self._expected)

    def _run(self, executor: Executor, segments: Iterable[Segment], before: int, true_flows: Sequence[Path]) -> None:
        self._shown = before
        self._job.progress("upscaling", before, self._expected)
        executor.run((self._task(each, true_flows) for each in segments), lambda done: self._show(before + done))

    def finish(self, sink: Sink, cluster: Executor | None, true_flows: Sequence[Path]) -> tuple[list[Row], list[Path]]:
        """Run what is left, and hand every segment to the sink. Return the frames' rows and the motion's files."""
        job, manifest, resources, header = self._job, self._manifest, self.options.work, sink.header
        formats = self._source.info.format, self.output.format
        affordable = partial(worker_count, self.options.method, *formats, 1 if cluster else resources.cores)
        self._make_room()
        length = resources.segment_frames or default_length(self.output.format)
        for message in manifest.warnings:
            job.warn(message)
        frames, is_fresh = self._expected or 1, not self._work.has_records()
        workers = affordable(frames, -(-frames // length))
        fitting = min(length, _READ_ONCE_PIXELS // (formats[0].width * formats[0].height))
        if is_fresh and not cluster and self._expected and frames <= fitting:
            self._run_unplanned(length, true_flows)
        todo: Iterable[Segment]
        if is_fresh and manifest.segments:
            todo = []
        elif is_fresh and (cluster or workers > 1):
            todo = self._first_reading(length, is_shown=False)  # the workers need not wait for its end
        else:
            self._expected = (manifest.segments or list(self._first_reading(length, is_shown=True)))[-1].stop
            todo = self._unfinished(self._records(header))
            frames = sum(len(segment.frames) for segment in todo)
            self.resumed_frames = self._expected - frames
            workers = affordable(frames, len(todo))
        with nullcontext(cluster) if cluster else local_executor(workers, resources.cores) as executor:
            if todo or not is_fresh:
                self._run(executor, todo, self.resumed_frames, true_flows)
            if damaged := self._unfinished(records := self._records(header)):
                self._run(executor, damaged, self._shown - sum(len(segment.frames) for segment in damaged), true_flows)
                records = self._records(header)
        whole = [record for record in records if record]
        if len(whole) < len(records):
            raise VsrError(f"{self._work.path} does not keep what is written to it: check the disk")
        files = [self._work.done / name for record in whole for name in sorted(record.files, key=_frame_number)]
        timings = [timing for segment in manifest.segments for timing in segment.timings]
        with writing(self.output.name):
            sink.adopt([file for file in files if file.suffix != ".flo"], timings)
        return [dict.fromkeys(COLUMNS) | row for record in whole for row in record.rows], [
            file for file in files if file.suffix == ".flo"
        ]


def _frame_number(name: str) -> int:
    return int(name.partition(".")[0])
