"""Pick short, detailed stretches of a clip, in a time that does not grow with its length."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, repeat

from vsr_cli.jobs.job import Job
from vsr_cli.operators.area import Area, busiest_area, detail
from vsr_cli.picture.frame import Frame, Span
from vsr_cli.picture.scenes import CutDetector
from vsr_cli.quality.page.gallery import Surroundings
from vsr_cli.restore.input import Input

_STRETCHES, _FRAMES = 3, 9
_PLACES = 4, 1, 7, 2, 6, 0, 8, 3, 5  # ninths of the clip, in an order that is well spread wherever it stops
FRAMES_READ_THROUGH, _SEARCH_SECONDS = 600, 12
_OUTPUT_SHAPE = 288, 384
CHROMA_STEP = 4

_Run = list[tuple[Frame, Frame | None]]
"""Consecutive frames, each with its truth if there is any."""


@dataclass(frozen=True)
class Stretch:
    """`frames` show one `area` of the clip, and `truths` the same of its reference."""

    frames: Sequence[Frame]
    truths: Sequence[Frame]
    area: Area
    around: Surroundings
    merit: tuple[bool, bool, float]


def _cropped(run: _Run, factor: int) -> Stretch:
    """Without a reference, the crop will be reduced, so it is as large as the output and a whole number of blocks."""
    frames, middle, has_truth = [frame for frame, _ in run], len(run) // 2, bool(run[0][1])
    details, block = detail(frames[middle].luma()), 1 if has_truth else 2 * factor
    rows, columns = (
        min(wanted // factor if has_truth else wanted, side) // block * block
        for wanted, side in zip(_OUTPUT_SHAPE, details.shape, strict=True)
    )
    area = busiest_area(details, (rows, columns), CHROMA_STEP)
    is_uncut = not any(map(CutDetector().begins_scene, frames))
    return Stretch(
        [frame.cropped(area) for frame in frames],
        [truth.cropped(area.enlarged(factor)) for _, truth in run if truth],
        area,
        Surroundings.of(frames[middle], frames[middle - 1 : middle + 1] if middle else []),
        (len(run) == _FRAMES, is_uncut, float(area.of(details).mean())),
    )


def _read_through(job: Job, source: Input, reference: Input | None) -> Iterator[_Run]:
    """Reading from the start is the one sure way to pair frames with their truths."""
    length = min(source.expected_frames or FRAMES_READ_THROUGH, FRAMES_READ_THROUGH)
    gap = max(length // len(_PLACES) - _FRAMES, 0)
    truths = reference.clip(job.warn) if reference else repeat(None)
    pairs = islice(zip(source.clip(job.warn), truths, strict=False), FRAMES_READ_THROUGH)
    if run := list(islice(pairs, _FRAMES)):
        yield run
    while len(run := list(islice(pairs, gap, gap + _FRAMES))) == _FRAMES:
        yield run


def _sought(job: Job, source: Input) -> Iterator[_Run]:
    """Yield nothing for a clip that is short, or of unknown length."""
    if not source.info.frames or (length := source.expected_frames or 0) <= FRAMES_READ_THROUGH:
        return
    span = source.reading.span
    for place in _PLACES:
        start = span.start + length * (2 * place + 1) // (2 * len(_PLACES)) / source.info.rate
        frames = islice(source.within(Span(start, span.end)).glimpse(job.warn), _FRAMES)
        if run := [(frame, None) for frame in frames]:
            yield list(run)


def pick_stretches(job: Job, source: Input, reference: Input | None, factor: int) -> list[Stretch]:
    began, found = time.monotonic(), list[Stretch]()
    for runs in (() if reference else _sought(job, source), _read_through(job, source, reference)):
        for run in runs:
            found.append(_cropped(run, factor))
            job.progress("sampling", len(found), len(_PLACES))
            if time.monotonic() - began > _SEARCH_SECONDS:
                break
        if found:
            job.progress("sampling", len(found), len(found))
            best = sorted(found, key=lambda stretch: stretch.merit)[-_STRETCHES:]
            return sorted(best, key=lambda stretch: stretch.around.time)
    raise source.no_frames()
