"""Make low-resolution input with a known blur and noise, or with simulated wear."""

import os
from dataclasses import replace

import numpy as np

from vsr_cli.arrays import as_float
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.errors import OptionError, Warn
from vsr_cli.filters.crop import crop
from vsr_cli.filters.faults import Faults, add_faults
from vsr_cli.filters.wear import wear_out
from vsr_cli.jobs.job import Job
from vsr_cli.media.write.encoding import EncoderOptions
from vsr_cli.media.write.output import Destination, Output, plan_output
from vsr_cli.operators.area import Area
from vsr_cli.options.values import StrPath, parse_deviation
from vsr_cli.picture.colour import Plane, convert, to_float
from vsr_cli.picture.format import Format
from vsr_cli.picture.frame import Frame
from vsr_cli.pipeline.input import open_input
from vsr_cli.progress import Progress
from vsr_cli.scale import LARGEST_SCALE


def simulate_camera(frame: Frame, low: Format, camera: Camera, rng: np.random.Generator) -> list[Plane]:
    """Return the float planes that a camera records of a frame, with noise in each stored plane but alpha."""
    recorded = []
    planes = zip(frame.planes, frame.format.grids, low.grids, strict=True)
    for index, (samples, grid, (rows, columns)) in enumerate(planes):
        sharp = Plane(as_float(samples), grid).resample((rows.refine(camera.scale), columns.refine(camera.scale)))
        values = camera.make_sampling((rows.count, columns.count)).forward(sharp)
        if camera.noise and index < low.layout.colour_planes:
            values += rng.normal(0, camera.noise * low.layout.peak / 255, values.shape)
        recorded.append(values)
    return to_float(recorded, low)


def _reduce_format(name: str, high: Format, scale: int, step: int, warn: Warn) -> Format:
    """Return a format that is smaller by a whole factor, with sides that `step` divides. Warn of what is left over."""
    width = high.width // scale // step * step
    height = high.height // scale // step * step
    if not width or not height:
        raise OptionError(f"{name} is {high.size}, too small to reduce by {scale}")
    if (width * scale, height * scale) != (high.width, high.height):
        warn(f"{name} is {high.size}: only its top left {width * scale}x{height * scale} is reduced")
    return high.resize(width, height)


def _plan_output(destination: Destination, high: Format, low: Format, crf: float | None, warn: Warn) -> Output:
    """Plan an output that loses nothing, as far as its format allows, unless `crf` asks for compression."""
    container = destination.container
    is_lossless = crf is None and container is not None and bool(container.lossless_codecs)
    request = EncoderOptions(crf=crf, lossless=is_lossless)
    output = plan_output(destination, high, (low.width, low.height), high.pixel_aspect, request, warn)
    return replace(output, lossless=is_lossless or container is None)


def degrade_file(
    source: StrPath,
    output: StrPath,
    *,
    scale: int = 2,
    blur: str = "bicubic",
    noise: float = 0,
    like: str | None = None,
    flicker: float = 0,
    dirt: float = 0,
    shake: float = 0,
    seed: int = 0,
    crf: float | None = None,
    overwrite: bool = False,
    on_progress: Progress | None = None,
    on_warning: Warn | None = None,
) -> None:
    """Blur and reduce a video, a still or a folder of frames, add noise or wear, and write the result."""
    if not 1 <= scale <= LARGEST_SCALE:
        raise OptionError(f"--scale {scale} is past the limit: give a whole number from 1 to {LARGEST_SCALE}")
    camera = Camera(scale, Blur.parse(blur), parse_deviation("--noise", noise))
    if like and camera != Camera(scale, Blur("bicubic")):
        raise OptionError("--like draws its own blur and noise: drop --blur and --noise, or try another --seed")
    destination = Destination.parse(os.fspath(output))
    with Job(overwrite, on_warning, on_progress) as job:
        opened = open_input(source)
        info = opened.info
        low = _reduce_format(info.name, info.format, scale, 2 if like else 1, job.warn)
        planned = _plan_output(destination, info.format, low, crf, job.warn)
        job.protect(*info.files)
        staged = job.claim(destination.path, destination.is_folder) if destination.path else None
        rng = np.random.default_rng(seed)
        kept = Area(0, 0, low.width * scale, low.height * scale)

        def degrade(frame: Frame) -> Frame:
            planes = simulate_camera(frame, low, camera, rng)
            return frame.with_values(convert(planes, low, planned.format), planned.format)

        clip = crop(opened.read(job.warn), kept)
        clip = wear_out(clip, like, scale, seed, planned.format) if like else clip.map(degrade, planned.format)
        clip = add_faults(clip, Faults(flicker, dirt, shake), seed)
        job.write_output(clip, planned, staged, opened, "degrading")
        job.publish_output(planned)
