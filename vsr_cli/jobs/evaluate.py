"""Score any result against its ground truth."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from vsr_cli.errors import Warn
from vsr_cli.jobs.job import Job, describe
from vsr_cli.jobs.reference import check_size, length_error
from vsr_cli.options import StrPath
from vsr_cli.picture.frame import Frame
from vsr_cli.progress import Progress
from vsr_cli.quality.flicker import FlickerMeter
from vsr_cli.quality.page.exhibit import REFERENCE
from vsr_cli.quality.page.gallery import Gallery
from vsr_cli.quality.report import Report, Row, new_row
from vsr_cli.quality.scoring import picture_scores
from vsr_cli.restore.input import Input, open_input


def _paired(source: Input, reference: Input, warn: Warn) -> Iterator[tuple[Frame, Frame]]:
    """Yield each frame with its truth, and fail at the end if their numbers differ."""
    counts = [0, 0]
    for result, truth in zip_longest(source.clip(warn), reference.clip(warn)):
        counts = [counts[0] + bool(result), counts[1] + bool(truth)]
        if result and truth:
            yield result, truth
    if counts[0] != counts[1]:
        raise length_error(source.info.name, counts[0], reference, counts[1])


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
        source, truth = open_input(result), open_input(reference)
        info, meter = source.info, FlickerMeter()
        check_size(info.name, info.format.size, truth)
        truth.assume_matrix(info.format)
        job.protect(*info.files, *truth.info.files)
        job.claim_reports(reports)
        rows, gallery = list[Row](), Gallery("result", info.frames)
        for frame, true_frame in _paired(source, truth, job.warn):
            row = new_row(len(rows), float(frame.time))
            rows.append(row | picture_scores(frame, true_frame) | {"flicker": meter.measure(frame)})
            if job.wants_page:
                gallery.offer(frame, {"result": frame, REFERENCE: true_frame}, rows[-1]["flicker"] is not None)
            job.progress("scoring", len(rows), info.frames)
        job.exhibits = gallery.exhibits()
        facts = {"input": describe(info.name, info.format, len(rows), info.codec), "reference": truth.info.name}
        return job.report(facts, rows)
