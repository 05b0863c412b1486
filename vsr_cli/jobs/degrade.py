"""Make low-resolution input with a known blur and noise."""

import os
from dataclasses import replace

import numpy as np

from vsr_cli.arrays import as_float
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.errors import OptionError, Warn
from vsr_cli.jobs.job import Job
from vsr_cli.media.write.encoding import EncoderOptions
from vsr_cli.media.write.output import Destination, plan_output
from vsr_cli.operators.area import Area
from vsr_cli.options import StrPath, parse_noise
from vsr_cli.picture.colour import Plane, convert, to_float
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.progress import Progress
from vsr_cli.restore.input import open_input
from vsr_cli.scale import LARGEST_SCALE


def record(frame: Frame, low: Format, camera: Camera, rng: np.random.Generator) -> list[Plane]:
    """Return the float planes that the camera records, with noise in each stored plane but alpha."""
    recorded = []
    for index, (samples, grid, (rows, columns)) in enumerate(
        zip(frame.planes, frame.format.grids, low.grids, strict=True)
    ):
        sharp = Plane(as_float(samples), grid).on((rows.refined(camera.scale), columns.refined(camera.scale)))
        values = camera.sampling((rows.count, columns.count)).forward(sharp)
        if camera.noise and index < low.layout.colour_planes:
            values += rng.normal(0, camera.noise * low.layout.peak / 255, values.shape)
        recorded.append(values)
    return to_float(recorded, low)


def degrade_file(
    source: StrPath,
    output: StrPath,
    *,
    scale: int = 2,
    blur: str = "bicubic",
    noise: float = 0,
    seed: int = 0,
    crf: float | None = None,
    overwrite: bool = False,
    on_progress: Progress | None = None,
    on_warning: Warn | None = None,
) -> None:
    """Blur, reduce and add noise. A video is written without loss, unless `crf` asks for compression."""
    if not 1 <= scale <= LARGEST_SCALE:
        raise OptionError(f"--scale {scale} is past the limit: give a whole number from 1 to {LARGEST_SCALE}")
    camera, destination = Camera(scale, Blur.parse(blur), parse_noise(noise)), Destination.parse(os.fspath(output))
    with Job(overwrite, on_warning, on_progress) as job:
        opened = open_input(source)
        name, high = opened.info.name, opened.info.format
        width, height = high.width // scale, high.height // scale
        if not width * height:
            raise OptionError(f"{name} is {high.size}, too small to reduce by {scale}")
        if high.width % scale or high.height % scale:
            job.warn(f"{name} is {high.size}: only its top left {width * scale}x{height * scale} is reduced")
        low = high.resized(width, height)
        lossless = crf is None and bool(destination.container and destination.container.lossless_codecs)
        request = EncoderOptions(crf=crf, lossless=lossless)
        planned = plan_output(destination, high, (width, height), high.pixel_aspect, request, job.warn)
        planned = replace(planned, lossless=lossless or not destination.container)  # as far as a still's format allows
        job.protect(*opened.info.files)
        staged = job.claim(destination.path, destination.is_folder) if destination.path else None
        rng, kept = np.random.default_rng(seed), Area(0, 0, width * scale, height * scale)

        def degraded(frame: Frame) -> Frame:
            planes = record(frame.cropped(kept), low, camera, rng)
            return frame.with_values(convert(planes, low, planned.format), planned.format)

        job.write(Clip(planned.format, map(degraded, opened.clip(job.warn))), planned, staged, opened, "degrading")
        job.publish_output(planned)
