"""Score an `upscale` job from its output as written."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path

from vsr_cli.camera.model import Blur, Camera
from vsr_cli.errors import Warn
from vsr_cli.media.inputs import open_source
from vsr_cli.media.source import Deinterlace, Source, Span
from vsr_cli.operators.area import Area
from vsr_cli.pipeline.framed import Framed, framed
from vsr_cli.pipeline.gallery import Gallery
from vsr_cli.pipeline.job import Job, StrPath
from vsr_cli.pipeline.plan import Plan
from vsr_cli.pipeline.scoring import FlickerMeter, consistency, length_error, picture_scores, share_matrix
from vsr_cli.quality.page.exhibit import INPUT, LANCZOS, REFERENCE
from vsr_cli.quality.report import PICTURE_METRICS, Report, Row, means


@dataclass(frozen=True)
class Reference:
    source: Source
    span: Span


def count_frames(source: Source, span: Span, warn: Warn) -> int:
    return sum(1 for _ in source.pictures(span, warn))


def open_reference(name: StrPath, source: Source, deinterlace: Deinterlace) -> Source:
    """The truth of an input that is forcibly deinterlaced may well be progressive."""
    truth = open_source(os.fspath(name), "off" if deinterlace == "off" else "auto", source.info.rate)
    share_matrix(truth, source.info.format)
    return truth


def matched_reference(truth: Source, name: str, span: Span, count: int, warn: Warn) -> Reference:
    """Ground truth may cover the whole input, or just the `count` frames being enlarged."""
    for part in dict.fromkeys((span, Span())):
        if (found := count_frames(truth, part, warn)) == count:
            return Reference(truth, part)
    raise length_error(name, count, truth, found)


def _camera(plan: Plan, row: Row) -> Camera:
    # Interpolation knows no camera, so it is judged by the stated blur or the usual one.
    return Camera(plan.sizing.factor, Blur.parse(row["blur"]) if row["blur"] else plan.recipe.stated_blur)


def read_back(job: Job, plan: Plan, staged: Path) -> Iterator[tuple[Framed, Framed]]:
    """Yield each result as it was written, less any padding, with its source."""
    area = Area(0, 0, plan.target.format.width, plan.target.format.height)
    written = open_source(str(staged), "off")
    share_matrix(written, plan.target.format)
    results = (padded.cropped(area) for padded in framed(written, Span(), job.warn))
    return zip(results, framed(plan.source, plan.span, job.warn), strict=False)


def score_result(job: Job, plan: Plan, staged: Path, reference: Reference | None, rows: list[Row]) -> Report | None:
    """Fill in the rows, and the job's exhibits. With a reference, return Lanczos's scores too."""
    method, meter, baseline = plan.recipe.method.name, FlickerMeter(), []
    gallery = Gallery(method, len(rows))
    truths = framed(reference.source, reference.span, job.warn) if reference else repeat(None)
    for row, (result, source), truth in zip(rows, read_back(job, plan, staged), truths, strict=False):
        row |= {"consistency_psnr": consistency(result, source, _camera(plan, row)), "flicker": meter.measure(result)}
        views = {INPUT: source, LANCZOS: source, method: result}
        if truth:
            views[REFERENCE] = truth
            row |= picture_scores(result, truth)
            baseline.append(picture_scores(source.stored_as(plan.target.format), truth))
        if job.wants_page:
            gallery.offer(source, views, row["flicker"] is not None)
        job.progress("scoring", row["frame"] + 1, len(rows))
    job.exhibits = gallery.exhibits()
    return {"method": "lanczos", **means(baseline, PICTURE_METRICS)} if baseline else None
