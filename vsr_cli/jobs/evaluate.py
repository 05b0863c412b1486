"""Score any result against its ground truth."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from vsr_cli.errors import Warn
from vsr_cli.jobs.job import Job, describe_file
from vsr_cli.jobs.reference import check_size, make_length_error
from vsr_cli.options.values import StrPath
from vsr_cli.picture.frame import Frame
from vsr_cli.pipeline.input import Input, open_input
from vsr_cli.progress import Progress
from vsr_cli.quality.flicker import FlickerMeter
from vsr_cli.quality.page.exhibit import REFERENCE
from vsr_cli.quality.page.gallery import Gallery
from vsr_cli.quality.report import Report, Row, make_row
from vsr_cli.quality.scoring import score_picture


def _pair_with_truth(source: Input, reference: Input, warn: Warn) -> Iterator[tuple[Frame, Frame]]:
    """Yield each frame with its truth, and fail at the end if their numbers differ."""
    count = 0
    true_count = 0
    for frame, truth in zip_longest(source.read(warn), reference.read(warn)):
        if frame:
            count += 1
        if truth:
            true_count += 1
        if frame and truth:
            yield frame, truth
    if count != true_count:
        raise make_length_error(source.info.name, count, reference, true_count)


def evaluate_file(
    result: StrPath,
    reference: StrPath,
    *,
    reports: Sequence[StrPath] = (),
    overwrite: bool = False,
    on_progress: Progress | None = None,
    on_warning: Warn | None = None,
) -> Report:
    """Compare two videos, stills or folders frame by frame, and return the report."""
    with Job(overwrite, on_warning, on_progress) as job:
        source = open_input(result)
        truth = open_input(reference)
        info = source.info
        check_size(info.name, info.format.size, truth)
        truth.assume_matrix(info.format)
        job.protect(*info.files, *truth.info.files)
        job.reserve_reports(reports)

        meter = FlickerMeter()
        gallery = Gallery("result", info.frames)
        rows: list[Row] = []
        for frame, true_frame in _pair_with_truth(source, truth, job.warn):
            flicker = meter.measure(frame)
            row = make_row(len(rows), float(frame.time))
            rows.append(row | score_picture(frame, true_frame) | {"flicker": flicker})
            if job.wants_page:
                gallery.offer(frame, {"result": frame, REFERENCE: true_frame}, flicker is not None)
            job.progress("scoring", len(rows), info.frames)
        job.exhibits = gallery.build_exhibits()
        facts = {"input": describe_file(info.name, info.format, len(rows), info.codec), "reference": truth.info.name}
        return job.finish_report(facts, rows)
