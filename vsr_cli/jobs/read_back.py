"""Read a result back as it was written, and score its pictures."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice, repeat
from pathlib import Path

from vsr_cli.camera.model import Blur, Camera
from vsr_cli.errors import Warn
from vsr_cli.jobs.job import Job
from vsr_cli.media.write.containers import Y4M
from vsr_cli.media.write.pacing import Pacer
from vsr_cli.operators.area import Area
from vsr_cli.options.groups import ReadOptions
from vsr_cli.picture.frame import Frame, Timing
from vsr_cli.pipeline.conversion import Conversion
from vsr_cli.pipeline.input import Input, open_input
from vsr_cli.quality.frame_log import FrameLog
from vsr_cli.quality.page.exhibit import INPUT, LANCZOS, REFERENCE
from vsr_cli.quality.report import PICTURE_METRICS, Report, average_rows
from vsr_cli.quality.scoring import measure_consistency, score_picture
from vsr_cli.streams import pair_with_next


def _retime(frames: Iterable[Frame], timings: Iterable[Timing]) -> Iterator[Frame]:
    """Yield, for each timing, the frame that is on screen then, with that timing. A stage may have changed the rate."""
    pairs = pair_with_next(frames)
    frame, following = next(pairs)
    for time, duration in timings:
        while following and following.time <= time:
            frame, following = next(pairs)
        yield replace(frame, time=time, duration=duration)


def read_back(conversion: Conversion, staged: Path, log: FrameLog, warn: Warn) -> Iterator[tuple[Frame, Frame]]:
    """Yield each frame as it was written, less any padding, with the input's frame for the same moment."""
    output = conversion.output
    written = open_input(staged, ReadOptions(deinterlace="off"))
    written.assume_matrix(output.format)
    unpadded = Area(0, 0, output.format.width, output.format.height)
    results = (frame.crop(unpadded) for frame in written.read(warn))
    sources = _retime(conversion.source.read(warn), log.read_timings())
    if output.container is not Y4M:
        yield from zip(results, sources, strict=False)
        return
    pacer = Pacer(written.info.rate)
    shown: list[Frame] = []
    for source in sources:
        copies = list(islice(results, pacer.count_copies((source.time, source.duration))))
        shown = copies or shown  # a frame that was dropped is judged by what is shown in its place
        yield shown[-1], source


def score_pictures(
    job: Job, conversion: Conversion, staged: Path, truth: Input | None, log: FrameLog, scored: FrameLog
) -> Report | None:
    """Score each written frame, append its entry to `scored`, and fill in the job's exhibits.

    With ground truth, return the mean scores of Lanczos too.
    """
    from vsr_cli.quality.flicker import FlickerMeter  # these load Numba, which interpolation does without
    from vsr_cli.quality.page.gallery import Gallery

    sizing = conversion.plan.sizing
    settings = conversion.plan.upscaler.settings
    method = settings.method.name
    meter = FlickerMeter()
    gallery = Gallery(method, len(log))

    def score_frames() -> Iterator[dict[str, float]]:
        """Score every frame, and yield Lanczos's scores for those that have a truth."""
        pairs = read_back(conversion, staged, log, job.warn)
        truths = truth.read(job.warn) if truth else repeat(None)
        for entry, (result, source), true_frame in zip(log, pairs, truths, strict=False):
            # Interpolation knows no camera, so it is judged by the stated blur or the usual one.
            blur = Blur.parse(entry.cells["blur"]) if entry.cells.get("blur") else settings.stated_blur
            flicker = meter.measure(result)
            cells = {
                "consistency_psnr": measure_consistency(result, source, Camera(sizing.factor, blur)),
                "flicker": flicker,
            }
            views = {INPUT: source, LANCZOS: source, method: result}
            if true_frame:
                views[REFERENCE] = true_frame
                cells |= score_picture(result, true_frame)
                yield score_picture(source.convert_to(sizing.format), true_frame)
            if job.wants_page:
                gallery.offer(source, views, flicker is not None)
            scored.append(entry.add_cells(cells))
            job.progress("scoring", len(scored), len(log))

    baseline = average_rows(score_frames(), PICTURE_METRICS)
    if len(scored) < len(log):
        raise conversion.source.make_changed_error()
    job.exhibits = gallery.build_exhibits()
    return {"method": "lanczos", **baseline} if truth else None
