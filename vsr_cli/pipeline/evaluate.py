"""Score any result against its ground truth."""

import os
from collections.abc import Sequence

from vsr_cli.errors import Warn
from vsr_cli.media.inputs import open_source
from vsr_cli.media.source import Span
from vsr_cli.pipeline.framed import framed
from vsr_cli.pipeline.gallery import Gallery
from vsr_cli.pipeline.job import Job, Progress, StrPath, describe
from vsr_cli.pipeline.scoring import FlickerMeter, check_size, paired, picture_scores, share_matrix
from vsr_cli.quality.page.exhibit import REFERENCE
from vsr_cli.quality.report import Report, Row, new_row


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
        source, truth = open_source(os.fspath(result)), open_source(os.fspath(reference))
        info, meter = source.info, FlickerMeter()
        check_size(info.name, info.format.size, truth)
        share_matrix(truth, info.format)
        job.protect(info.path, truth.info.path)
        job.claim_reports(reports)
        rows, gallery = list[Row](), Gallery("result", info.frames)
        for frame, true_frame in paired(info.name, framed(source, Span(), job.warn), truth, job.warn):
            row = new_row(len(rows), float(frame.picture.time))
            rows.append(row | picture_scores(frame, true_frame) | {"flicker": meter.measure(frame)})
            if job.wants_page:
                gallery.offer(frame, {"result": frame, REFERENCE: true_frame}, rows[-1]["flicker"] is not None)
            job.progress("scoring", len(rows), info.frames)
        job.exhibits = gallery.exhibits()
        facts = {"input": describe(info.name, info.format, len(rows), info.codec), "reference": truth.info.name}
        return job.report(facts, rows)
