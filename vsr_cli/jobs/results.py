"""All that `upscale` writes: the output, and beside it the motion, the scores, the reports and the side-by-side."""

import shutil
import sys
from collections.abc import Iterator
from itertools import islice, repeat
from pathlib import Path

from vsr_cli.camera.model import Blur, Camera
from vsr_cli.jobs.job import Job, describe
from vsr_cli.jobs.reference import check_size, count_frames, matched_reference, open_reference
from vsr_cli.jobs.side_by_side import SideBySide
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.fingerprint import Fingerprint
from vsr_cli.media.write.containers import Y4M
from vsr_cli.media.write.output import Output
from vsr_cli.media.write.pacing import Pacer
from vsr_cli.media.write.sinks import link_into
from vsr_cli.operators.area import Area
from vsr_cli.options import MethodOptions, Options, ReadOptions
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Frame
from vsr_cli.quality.frame_log import FrameLog, true_flow_files
from vsr_cli.quality.page.exhibit import INPUT, LANCZOS, REFERENCE
from vsr_cli.quality.report import PICTURE_METRICS, Report, Row, means
from vsr_cli.quality.scoring import consistency, picture_scores
from vsr_cli.restore.findings import stretches
from vsr_cli.restore.input import Input, open_input
from vsr_cli.segments.work_folder import WorkFolder, held_work_folder
from vsr_cli.upscaling.sizing import Sizing


class Results:
    """Reserves every destination and checks the references at once, so that a mistake does not wait for the work."""

    def __init__(self, job: Job, source: Input, options: Options, output: Output) -> None:
        self._job, self._source, self._asked, self.output = job, source, options.scoring, output
        asked = options.scoring
        job.protect(*source.info.files, asked.reference_flow, Path(asked.reference) if asked.reference else None)
        self.work: WorkFolder | None = None
        self.staged: Path | None = None
        if output.path:
            job.reserve(output.path, output.is_folder)
            self.work = job.enter_context(held_work_folder(output.path))
            self.staged = job.stage(output.path, self.work.scratch)
        elif asked.reads_back:  # a pipe cannot be read back
            self.staged = job.scratch() / "result.y4m"
        if asked.save_flow:
            job.reserve(asked.save_flow, is_folder=True)
        job.claim_reports(asked.reports)
        if truth := open_reference(asked.reference, source) if asked.reference else None:
            job.protect(*truth.info.files)
        path = source.info.path
        self._fingerprint = Fingerprint.of(path, source.info.members) if path else None
        self._both = SideBySide(job, source, output.format, asked.side_by_side) if asked.side_by_side else None
        count, self._truth = count_frames(source, job.warn) if asked.reference or asked.reference_flow else 0, None
        if truth:
            check_size("the output", output.format.size, truth)
            self._truth = matched_reference(truth, source.info.name, count, job.warn)
        shape = output.format.height, output.format.width
        self.true_flows = true_flow_files(asked.reference_flow.absolute(), shape, count) if asked.reference_flow else []

    def new_log(self) -> FrameLog:
        """Begin a job that is done in one pass."""
        if self.work and self.work.has_records():
            self._job.warn(self.work.set_aside("the input has changed"))
        folder = self._job.scratch(self.work.scratch / "flow" if self.work else None) if self._asked.save_flow else None
        return FrameLog(folder, dict(enumerate(self.true_flows)))

    def _read_back(self, result: Format) -> Iterator[tuple[Frame, Frame]]:
        """Yield each frame as it was written, less any padding, with its source."""
        written, whole = (
            open_input(str(self.staged), ReadOptions(deinterlace="off")),
            Area(0, 0, result.width, result.height),
        )
        written.assume_matrix(result)
        results = (padded.cropped(whole) for padded in written.clip(self._job.warn))
        if self.output.container is not Y4M:
            yield from zip(results, self._source.clip(self._job.warn), strict=False)
            return
        pacer, shown = Pacer(written.info.rate), list[Frame]()
        for source in self._source.clip(self._job.warn):  # one that was dropped is judged by what is shown in its place
            shown = list(islice(results, pacer.copies((source.time, source.duration))))[-1:] or shown
            yield shown[0], source

    def _score(self, options: MethodOptions, sizing: Sizing, rows: list[Row]) -> Report | None:
        """Fill in the rows, and the job's exhibits. With a reference, return Lanczos's scores too."""
        from vsr_cli.quality.flicker import FlickerMeter  # these load Numba, which interpolation does without
        from vsr_cli.quality.page.gallery import Gallery

        job, method, meter, baseline = self._job, options.method.name, FlickerMeter(), []
        gallery, truths = Gallery(method, len(rows)), self._truth.clip(job.warn) if self._truth else repeat(None)
        for row, (result, source), truth in zip(rows, self._read_back(sizing.format), truths, strict=False):
            # Interpolation knows no camera, so it is judged by the stated blur or the usual one.
            camera = Camera(sizing.factor, Blur.parse(row["blur"]) if row["blur"] else options.stated_blur)
            row |= {"consistency_psnr": consistency(result, source, camera), "flicker": meter.measure(result)}
            views = {INPUT: source, LANCZOS: source, method: result}
            if truth:
                views[REFERENCE] = truth
                row |= picture_scores(result, truth)
                baseline.append(picture_scores(source.stored_as(sizing.format), truth))
            if job.wants_page:
                gallery.offer(source, views, row["flicker"] is not None)
            job.progress("scoring", row["frame"] + 1, len(rows))
        job.exhibits = gallery.exhibits()
        return {"method": "lanczos", **means(baseline, PICTURE_METRICS)} if baseline else None

    def publish(
        self, options: MethodOptions, sizing: Sizing, output: Output, rows: list[Row], flows: list[Path]
    ) -> Report:
        """Make the rest from the staged output, give everything its name, and return the report."""
        job, asked, info = self._job, self._asked, self._source.info
        baseline = self._score(options, sizing, rows) if asked.reference or asked.reports else None
        if self._both:
            self._both.write(options.method.name, self._read_back(output.format))
        if self.staged and not output.path:
            with writing(output.name), self.staged.open("rb") as spooled:
                shutil.copyfileobj(spooled, sys.stdout.buffer)
        if asked.save_flow:
            with writing(asked.save_flow):
                link_into(job.stage(asked.save_flow), flows)

        def rename() -> None:
            if (
                self._fingerprint
                and info.path
                and Fingerprint.of(info.path, info.members).content != self._fingerprint.content
            ):
                raise self._source.changed()
            job.publish_output(output)
            if self._both:
                job.publish_output(self._both.output)
            if asked.save_flow:
                job.publish_folder(asked.save_flow, lambda _: False, job.warn)

        facts = options.facts() | {"scale": sizing.scale, "strength": options.strength}
        facts["input"] = describe(info.name, info.format, len(rows), info.codec)
        facts["output"] = describe(output.name, output.format, len(rows), output.codec)
        return job.report(
            facts | {"reference": asked.reference, "baseline": baseline, "scan": stretches(rows)}, rows, rename
        )
