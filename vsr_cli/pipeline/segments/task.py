"""One segment's work, with all that a process elsewhere needs to do it."""

import tempfile
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from vsr_cli.errors import VsrError
from vsr_cli.media.encode import VideoEncoder
from vsr_cli.media.picture import Picture
from vsr_cli.media.sinks import open_part
from vsr_cli.media.source import Pictures, SourceInfo
from vsr_cli.media.staging import writing
from vsr_cli.media.target import Target
from vsr_cli.parallel import set_cores, using_cores
from vsr_cli.pipeline.enlargement import Enlargement
from vsr_cli.pipeline.flow_files import FlowRecorder
from vsr_cli.pipeline.plan import Plan
from vsr_cli.pipeline.render import render
from vsr_cli.pipeline.segments.segment import Segment
from vsr_cli.pipeline.segments.work_folder import WorkFolder

_SIGNAL_SECONDS = 0.2


@dataclass(frozen=True)
class Task:
    segment: Segment
    work: WorkFolder
    info: SourceInfo
    target: Target
    enlargement: Enlargement
    read: Callable[[], Pictures]
    read_following: Callable[[], Pictures] | None
    saves_flow: bool
    true_flows: dict[int, Path]

    @classmethod
    def of(cls, segment: Segment, plan: Plan, work: WorkFolder) -> "Task":
        source, span = plan.source, plan.span
        read = source.excerpt(span, segment.shots[0].first, segment.marks)
        following = None
        if segment.following and (plan.saves_flow or plan.true_flows):
            following = source.excerpt(span, segment.stop, [segment.following])
        enlargement = Enlargement(source.info.format, plan.target.format, plan.recipe.portable(), plan.sizing)
        truths = dict(enumerate(plan.true_flows[segment.start : segment.stop], segment.start))
        return cls(segment, work, source.info, plan.target, enlargement, read, following, plan.saves_flow, truths)

    def run(self, on_frame: Callable[[int], None]) -> None:
        """Write the segment's files into the work folder. `on_frame` is told how many frames are done."""
        segment, enlargement, name, done = self.segment, self.enlargement, self.target.destination.name, 0
        with writing(name):
            made = Path(tempfile.mkdtemp(dir=self.work.scratch))
            part = open_part(self.target, made, segment.start, self.info)

        def write(picture: Picture) -> None:
            nonlocal done
            with writing(name):
                part.write(picture)
            on_frame(done := done + 1)

        try:
            flows = FlowRecorder(enlargement, made if self.saves_flow else None, self.true_flows)
            with closing(self.read()) as pictures:
                shots = segment.windows(enlargement.prepared(pictures))
                rows = render(enlargement.solve(shots, segment.frames), write, flows, segment.start)
            if len(rows) != len(segment.frames):
                raise VsrError(f"{self.info.name} changed while it was being read: run the command again")
            if self.read_following:
                flows.lead_to(*enlargement.prepared(self.read_following()))
            with writing(name):
                part.finish()
                if isinstance(part, VideoEncoder) and part.packets != done:
                    raise VsrError(f"the encoder gave {part.packets} of {done} frames for {name}: try another --codec")
                self.work.commit(segment, made, part.header, rows)
                made.rmdir()
        finally:
            with suppress(OSError):
                part.abandon()

    def run_elsewhere(self) -> None:
        """Run in a worker, which learns its cores and tells its progress through the work folder.

        When the job ends or is taken over, the run's folder goes, and that stops the worker.
        """
        due = 0.0

        def signal(done: int) -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + _SIGNAL_SECONDS
                with writing(self.target.destination.name):
                    self.work.write(self._progress_file, str(done))
                    set_cores(int(cores_file(self.work).read_text()))

        with using_cores(1):
            signal(0)
            self.run(signal)

    @property
    def _progress_file(self) -> Path:
        return self.work.scratch / f"{self.segment.start}.progress"

    def frames_done_elsewhere(self) -> int:
        with suppress(OSError, ValueError):
            return int(self._progress_file.read_text())
        return 0


def cores_file(work: WorkFolder) -> Path:
    return work.scratch / "cores"
