"""Enlarge a plan's frames into its staged output: in segments that resume, or in one pass."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vsr_cli.errors import OptionError
from vsr_cli.media.staging import writing
from vsr_cli.pipeline.flow_files import FlowRecorder
from vsr_cli.pipeline.job import Job
from vsr_cli.pipeline.plan import Plan
from vsr_cli.pipeline.render import render
from vsr_cli.pipeline.segments.cluster import connected
from vsr_cli.pipeline.segments.resources import Resources
from vsr_cli.pipeline.segments.resume import SegmentedJob
from vsr_cli.pipeline.segments.work_folder import WorkFolder
from vsr_cli.quality.report import Row


def in_segments(
    job: Job, plan: Plan, staged: Path | None, work: WorkFolder, options: Mapping[str, Any], resources: Resources
) -> tuple[Plan, list[Row], list[Path]]:
    """Return the plan as the job's first run made it, the rows, and the motion's files."""
    cluster = job.enter_context(connected(resources.scheduler, job.warn)) if resources.scheduler is not None else None
    if cluster:
        needed = plan.source.info.path, work.scratch, *plan.true_flows[:1], *plan.recipe.portable().files.values()
        cluster.require([Path(path) for path in needed if path])
    segmented = SegmentedJob(job, plan, work, options)
    with job.sink(segmented.plan.target, staged, plan.source, plan.span) as sink:
        parts = segmented.finish(resources, cluster, sink.header)
        with writing(plan.target.destination.name):
            sink.adopt(parts.pictures, parts.marks)
    return segmented.plan, parts.rows, parts.flows


def in_one_pass(
    job: Job, plan: Plan, staged: Path | None, work: WorkFolder | None, resources: Resources
) -> tuple[list[Row], list[Path]]:
    """A pipe cannot be read again, and a still is not worth dividing."""
    if resources.scheduler is not None:
        raise OptionError("a cluster cannot work on a pipe or a still: drop --scheduler")
    folder = job.scratch(work.scratch / "flow" if work else None) if plan.saves_flow else None
    flows = FlowRecorder(plan.enlargement, folder, dict(enumerate(plan.true_flows)))
    with job.writing_pictures("upscaling", plan.target, staged, plan.source, plan.span) as write:
        rows = render(plan.enlargement.run(plan.source.pictures(plan.span, job.warn), job.note), write, flows)
    return rows, list(folder.iterdir()) if folder else []
