"""Pick short, detailed stretches of a clip, in a time that does not grow with its length."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, repeat
from typing import NamedTuple

from vsr_cli.jobs.job import Job
from vsr_cli.operators.area import Area, find_busiest_area, measure_detail
from vsr_cli.picture.frame import Frame, Span
from vsr_cli.picture.scenes import CutDetector
from vsr_cli.pipeline.input import Input
from vsr_cli.quality.page.gallery import Surroundings

FRAMES_READ_THROUGH = 600
CHROMA_STEP = 4
_STRETCHES = 3
_FRAMES = 9
_PLACES = (4, 1, 7, 2, 6, 0, 8, 3, 5)  # ninths of the clip, in an order that is well spread wherever it stops
_SEARCH_SECONDS = 12
_OUTPUT_SHAPE = (288, 384)

_Run = list[tuple[Frame, Frame | None]]
"""Consecutive frames, each with its truth if there is any."""


class _Merit(NamedTuple):
    """What makes one stretch better than another, the weightiest first."""

    is_full_length: bool
    is_uncut: bool
    detail: float


@dataclass(frozen=True)
class Stretch:
    """A few consecutive `frames` that show one `area` of the clip, with the same of its reference as `truths`."""

    frames: Sequence[Frame]
    truths: Sequence[Frame]
    area: Area
    around: Surroundings
    merit: _Merit


def _crop_run(run: _Run, factor: int) -> Stretch:
    """Crop a run of frames to its most detailed part.

    Without a reference, the crop will be reduced, so it is as large as the output and a whole number of blocks.
    """
    frames = [frame for frame, _ in run]
    truths = [truth for _, truth in run if truth]
    middle = len(run) // 2
    details = measure_detail(frames[middle].luma())
    block = 1 if truths else 2 * factor
    reduction = factor if truths else 1
    sides = zip(_OUTPUT_SHAPE, details.shape, strict=True)
    rows, columns = (min(wanted // reduction, side) // block * block for wanted, side in sides)
    area = find_busiest_area(details, (rows, columns), CHROMA_STEP)
    is_uncut = not any(map(CutDetector().begins_scene, frames))
    return Stretch(
        frames=[frame.crop(area) for frame in frames],
        truths=[truth.crop(area.enlarge(factor)) for truth in truths],
        area=area,
        around=Surroundings.sample(frames[middle], frames[middle - 1 : middle + 1] if middle else []),
        merit=_Merit(len(run) == _FRAMES, is_uncut, float(area.crop(details).mean())),
    )


def _read_runs_from_start(job: Job, source: Input, reference: Input | None) -> Iterator[_Run]:
    """Yield runs from the opening of a clip. Reading from the start is the one sure way to pair frames with truths."""
    length = min(source.expected_frames or FRAMES_READ_THROUGH, FRAMES_READ_THROUGH)
    gap = max(length // len(_PLACES) - _FRAMES, 0)
    truths = reference.read(job.warn) if reference else repeat(None)
    pairs = islice(zip(source.read(job.warn), truths, strict=False), FRAMES_READ_THROUGH)
    run: _Run = list(islice(pairs, _FRAMES))
    while run:
        yield run
        run = list(islice(pairs, gap, gap + _FRAMES))
        if len(run) < _FRAMES:
            return


def _seek_runs(job: Job, source: Input) -> Iterator[_Run]:
    """Yield runs from all over a long clip, and none for one that is short or of unknown length."""
    length = source.expected_frames or 0
    if not source.info.frames or length <= FRAMES_READ_THROUGH:
        return
    span = source.reading.span
    for place in _PLACES:
        start = span.start + length * (2 * place + 1) // (2 * len(_PLACES)) / source.info.rate
        frames = source.with_span(Span(start, span.end)).read_near_start(job.warn)
        run: _Run = [(frame, None) for frame in islice(frames, _FRAMES)]
        if run:
            yield run


def _crop_runs(job: Job, runs: Iterable[_Run], factor: int, deadline: float) -> list[Stretch]:
    """Make a stretch of each run, until there are no more or the time is up."""
    stretches = []
    for run in runs:
        stretches.append(_crop_run(run, factor))
        job.progress("sampling", len(stretches), len(_PLACES))
        if time.monotonic() > deadline:
            break
    return stretches


def pick_stretches(job: Job, source: Input, reference: Input | None, factor: int) -> list[Stretch]:
    """Pick the few stretches of a clip that test an upscaler best, in the order of time."""
    deadline = time.monotonic() + _SEARCH_SECONDS
    stretches = [] if reference else _crop_runs(job, _seek_runs(job, source), factor, deadline)
    if not stretches:
        stretches = _crop_runs(job, _read_runs_from_start(job, source, reference), factor, deadline)
    if not stretches:
        raise source.make_empty_error()
    job.progress("sampling", len(stretches), len(stretches))
    best = sorted(stretches, key=lambda stretch: stretch.merit)[-_STRETCHES:]
    return sorted(best, key=lambda stretch: stretch.around.time)
