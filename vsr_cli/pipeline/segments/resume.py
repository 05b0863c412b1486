"""Run a job's segments, carrying on from whatever an earlier run finished."""

import json
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from vsr_cli.errors import VsrError
from vsr_cli.media.encoding import Encoding
from vsr_cli.media.marks import Mark
from vsr_cli.media.staging import writing
from vsr_cli.methods.registry import find_method
from vsr_cli.pipeline.job import Job
from vsr_cli.pipeline.plan import Plan
from vsr_cli.pipeline.segments.executors import Executor
from vsr_cli.pipeline.segments.manifest import Fingerprint, Manifest
from vsr_cli.pipeline.segments.resources import Resources, local_executor, worker_count
from vsr_cli.pipeline.segments.segment import Segment, default_length, divide
from vsr_cli.pipeline.segments.task import Task
from vsr_cli.pipeline.segments.work_folder import Record, WorkFolder
from vsr_cli.quality.report import Row

_QUIET_SECONDS = 2  # a shorter first reading gets no progress bar of its own


@dataclass(frozen=True)
class Parts:
    """A job's finished files in order, and its frames."""

    pictures: list[Path]
    flows: list[Path]
    marks: list[Mark]
    rows: list[Row]


def _as_begun(plan: Plan, manifest: Manifest) -> Plan:
    """Return the plan with what the options meant to the release that began the job."""
    method, recipe, target = find_method(manifest.method), plan.recipe, plan.target
    stored = {key: value for key, value in manifest.parameters.items() if key not in recipe.files}
    own = replace(method.presets[recipe.preset], **recipe.files)  # files may be named another way
    if manifest.options["blur"] is None:
        recipe = replace(recipe, blur="soft")
    if manifest.encoding:
        encoding = Encoding(**manifest.encoding)
        target = replace(target, encoding=encoding, format=replace(target.format, layout=encoding.layout))
    return replace(plan, recipe=replace(recipe, method=method, parameters=replace(own, **stored)), target=target)


def _reads_alike(plan: Plan, stored: Manifest) -> bool:
    """A later release may read a kind of image more exactly."""
    if plan.source.info.kind == "video" or not stored.segments:
        return True
    first = next(plan.source.pictures(plan.span, lambda _: None), None)
    return first is not None and Mark.of(first).checksum == stored.segments[0].marks[0].checksum


def _carried_on(work: WorkFolder, fresh: Manifest, plan: Plan) -> Manifest | str:
    """Return the unfinished job's manifest, or why it cannot go on."""
    stored = Manifest.read(work.manifest) if work.manifest.exists() else None
    if stored is None:
        return "its manifest is damaged"
    if stored.source.content != fresh.source.content:
        return "the input has changed"
    begun = {"strength": 1} | stored.options
    if begun["blur"] is None:  # from when `auto` meant what `soft` means now, so either carries on
        begun["blur"] = "soft" if fresh.options["blur"] == "soft" else "auto"
    if keys := [key for key, value in begun.items() if fresh.options.get(key) != value]:
        return f"the settings have changed ({', '.join(keys)})"
    if stored.source == fresh.source and _reads_alike(plan, stored):
        return stored
    # Perhaps only copied: reading it again shows which segments still hold.
    return replace(stored, source=fresh.source, segments=[], warnings=[])


class SegmentedJob:
    """`options` are all that the user gave which shape the segments. Nothing is changed on disk before `finish`."""

    def __init__(self, job: Job, plan: Plan, work: WorkFolder, options: Mapping[str, Any]) -> None:
        self._job, self._work = job, work
        assert plan.source.info.path
        fresh = Manifest(
            Fingerprint.of(plan.source.info.path),
            json.loads(json.dumps(options, default=str)),
            plan.recipe.method.name,
            asdict(plan.recipe.parameters),
            asdict(plan.target.encoding) if plan.target.encoding else None,
        )
        with writing(work.path):
            self._earlier = _carried_on(work, fresh, plan) if work.has_records() else None
        self._manifest = self._earlier if isinstance(self._earlier, Manifest) else fresh
        self.plan = _as_begun(plan, self._manifest)
        self._expected, self._shown = plan.source.info.frames_in(plan.span), 0

    def _start_afresh(self) -> None:
        job, work, source = self._job, self._work, self.plan.source
        if self._earlier:
            if not next(source.pictures(self.plan.span, job.warn), None):  # a mistyped time must not cost the work
                raise job.no_frames(source)
            job.warn(f"starting afresh, not from the unfinished job in {work.path.name}: {self._earlier}")
        with writing(work.path):
            work.discard_records()
            work.write(work.manifest, self._manifest.to_json(), durably=True)

    def _first_reading(self, length: int, is_shown: bool) -> Iterator[Segment]:
        manifest, plan, began = self._manifest, self.plan, time.monotonic()

        def warn(message: str) -> None:
            if message not in manifest.warnings:
                manifest.warnings.append(message)
            self._job.warn(message)

        for segment in divide(plan.source.pictures(plan.span, warn), plan.enlargement, length, self._job.note):
            manifest.segments.append(segment)
            if is_shown and segment.following and time.monotonic() - began > _QUIET_SECONDS:
                self._job.progress("planning", segment.stop, self._expected)
            yield segment
        if not manifest.segments:
            raise self._job.no_frames(plan.source)
        self._expected = manifest.segments[-1].stop
        with writing(self._work.path):
            self._work.write(self._work.manifest, manifest.to_json(), durably=True)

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

    def _run(self, executor: Executor, segments: Iterable[Segment], before: int) -> None:
        def show(done: int) -> None:
            while self._shown < before + done:
                self._shown += 1
                self._job.progress("upscaling", self._shown, self._expected)

        self._shown = before
        self._job.progress("upscaling", before, self._expected)
        executor.run((Task.of(segment, self.plan, self._work) for segment in segments), show)

    def finish(self, resources: Resources, cluster: Executor | None, header: int) -> Parts:
        """`header` is the encoder's, which every segment must share."""
        job, manifest = self._job, self._manifest
        if manifest is not self._earlier:
            self._start_afresh()
        length = resources.segment_frames or default_length(self.plan.target.format)
        for message in manifest.warnings:
            job.warn(message)
        frames = self._expected or 1
        workers = worker_count(self.plan, resources.cores, frames, -(-frames // length))
        todo: Iterable[Segment]
        if (cluster or workers > 1) and not self._work.has_records():
            todo = self._first_reading(length, is_shown=False)  # the workers need not wait for its end
        else:
            self._expected = (manifest.segments or list(self._first_reading(length, is_shown=True)))[-1].stop
            todo = self._unfinished(self._records(header))
            frames = sum(len(segment.frames) for segment in todo)
            job.resumed_frames = self._expected - frames
            workers = worker_count(self.plan, resources.cores, frames, len(todo))
        with nullcontext(cluster) if cluster else local_executor(workers, resources.cores) as executor:
            self._run(executor, todo, job.resumed_frames)
            if damaged := self._unfinished(records := self._records(header)):
                self._run(executor, damaged, self._shown - sum(len(segment.frames) for segment in damaged))
                records = self._records(header)
        whole = [record for record in records if record]
        if len(whole) < len(records):
            raise VsrError(f"{self._work.path} does not keep what is written to it: check the disk")
        files = [self._work.done / name for record in whole for name in sorted(record.files, key=_frame_number)]
        return Parts(
            [file for file in files if file.suffix != ".flo"],
            [file for file in files if file.suffix == ".flo"],
            [mark for segment in manifest.segments for mark in segment.own_marks],
            [row for record in whole for row in record.rows],
        )


def _frame_number(name: str) -> int:
    return int(name.partition(".")[0])
