"""All that `upscale` writes: the output, and beside it the motion, the scores, the reports and the side-by-side."""

import shutil
import sys
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

from vsr_cli.jobs.job import Job, describe_file
from vsr_cli.jobs.read_back import read_back, score_pictures
from vsr_cli.jobs.reference import check_size, match_reference, open_reference
from vsr_cli.jobs.side_by_side import SideBySide
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.fingerprint import Fingerprint
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.media.write.output import Destination
from vsr_cli.media.write.sinks import link_in_order
from vsr_cli.options.groups import ScoringOptions
from vsr_cli.pipeline.conversion import Conversion
from vsr_cli.pipeline.input import Input
from vsr_cli.quality.flow_files import list_true_flows, score_flow
from vsr_cli.quality.frame_log import FrameLog, LoggedRows
from vsr_cli.quality.report import Report
from vsr_cli.scan.findings import ScanSummary
from vsr_cli.segments.work_folder import WorkFolder, hold_work_folder

FlowFiles = Callable[[], Iterable[Path | None]]
"""Lists, for each frame in turn, the file with its motion to the next, or None if that was not kept."""


class Results:
    """Reserves every destination of a job at once, and fills them in when the output is written.

    The output is written to `staged`. One that has a path gets a `work` folder, which is locked.
    """

    def __init__(
        self,
        job: Job,
        source: SourceInfo,
        fingerprint: Fingerprint | None,
        destination: Destination,
        asked: ScoringOptions,
    ) -> None:
        self._job = job
        self._fingerprint = fingerprint
        self._asked = asked
        self._truth: Input | None = None
        self._true_flows: list[Path] = []
        self._side_by_side: SideBySide | None = None
        self.work: WorkFolder | None = None
        self.staged: Path | None = None

        job.protect(*source.files, asked.reference_flow, Path(asked.reference) if asked.reference else None)
        if destination.path:
            job.reserve(destination.path, destination.is_folder)
            self.work = job.enter_context(hold_work_folder(destination.path))
            self.staged = job.stage(destination.path, self.work.scratch)
        elif asked.reads_result_back:  # a pipe cannot be read back
            self.staged = self.scratch / "result.y4m"
        if asked.save_flow:
            job.reserve(asked.save_flow, is_folder=True)
        job.reserve_reports(asked.reports)

    @cached_property
    def scratch(self) -> Path:
        """A folder for temporary files, beside the output if that has a path."""
        return self.work.scratch if self.work else self._job.make_scratch()

    def open_log(self) -> FrameLog:
        """Return an empty log of frames, which lasts as long as the job."""
        log = FrameLog(self.scratch)
        self._job.callback(log.close)
        return log

    def check_references(self, conversion: Conversion) -> None:
        """Open the ground truth and the true motion, check that they suit the result, and reserve the side-by-side."""
        job = self._job
        asked = self._asked
        source = conversion.source
        result = conversion.output.format
        truth = open_reference(asked.reference, source) if asked.reference else None
        if truth:
            job.protect(*truth.info.files)
        if asked.side_by_side:
            self._side_by_side = SideBySide(job, source, result, asked.side_by_side)
        if not truth and not asked.reference_flow:
            return
        count = conversion.count_frames(job.warn)
        if truth:
            check_size("the output", result.size, truth)
            self._truth = match_reference(truth, source.info.name, count, job.warn)
        if asked.reference_flow:
            self._true_flows = list_true_flows(asked.reference_flow.absolute(), (result.height, result.width), count)

    def _score_motion(self, log: FrameLog, flows: Iterable[Path | None]) -> FrameLog:
        """Return the log with each frame's errors against the true motion that this run was given."""
        scored = self.open_log()
        for entry, saved, truth in zip_longest(log, flows, self._true_flows):
            if saved and truth:
                entry = entry.add_cells({"epe": None, "angular_error": None} | score_flow(saved, truth))
            elif truth:
                self._job.warn(
                    "an earlier release finished some frames and did not keep their motion,"
                    " so their EPE is against the --reference-flow that it was given"
                )
            scored.append(entry)
        return scored

    def _publish_files(self, conversion: Conversion) -> None:
        """Give the output, the side-by-side and the motion their names, unless the input has changed meanwhile."""
        job = self._job
        info = conversion.source.info
        if (
            self._fingerprint
            and info.path
            and Fingerprint.compute(info.path, info.members).content != self._fingerprint.content
        ):
            raise conversion.source.make_changed_error()
        job.publish_output(conversion.output)
        if self._side_by_side:
            job.publish_output(self._side_by_side.output)
        if self._asked.save_flow:
            job.publish_folder(self._asked.save_flow, lambda _: False, job.warn)

    def publish(self, conversion: Conversion, log: FrameLog, list_flows: FlowFiles) -> Report:
        """Make the rest from the staged output, give everything its name, and return the report."""
        job = self._job
        asked = self._asked
        output = conversion.output
        baseline = None
        if self._true_flows:
            log = self._score_motion(log, list_flows())
        if self.staged and (asked.reference or asked.reports):
            scored = self.open_log()
            baseline = score_pictures(job, conversion, self.staged, self._truth, log, scored)
            log = scored
        if self.staged and self._side_by_side:
            self._side_by_side.write(conversion, read_back(conversion, self.staged, log, job.warn))
        if self.staged and not output.path:
            with writing(output.name), self.staged.open("rb") as spooled:
                shutil.copyfileobj(spooled, sys.stdout.buffer)
        if asked.save_flow:
            with writing(asked.save_flow):
                link_in_order(job.stage(asked.save_flow), filter(None, list_flows()))
        facts = _describe_job(conversion, log) | {"reference": asked.reference, "baseline": baseline}
        return job.finish_report(facts, LoggedRows(log), lambda: self._publish_files(conversion))


def _describe_job(conversion: Conversion, log: FrameLog) -> Report:
    """Return a report's entries for the method, the input, the output and the scan."""
    plan = conversion.plan
    info = conversion.source.info
    output = conversion.output
    scans = ScanSummary()
    for entry in log:
        scans.add(float(entry.time), entry.cells["scan"], entry.cells["flagged"])
    return plan.upscaler.settings.describe() | {
        "scale": plan.sizing.scale,
        "strength": plan.options.method.strength,
        **plan.restoring.describe(),
        "repairs": plan.repairs.describe(),
        "input": describe_file(info.name, info.format, len(log), info.codec),
        "output": describe_file(output.name, output.format, len(log), output.codec),
        "scan": scans.describe(),
    }
