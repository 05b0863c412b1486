"""Estimate each scene's camera as its windows arrive."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from statistics import median

from vsr_cli.arrays import Array, as_float
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.camera.noise import FramePair, compression_noise, moving_noise, still_noise
from vsr_cli.camera.sharpness import FadingMean, Sharpness
from vsr_cli.media.colour import luma
from vsr_cli.media.picture import Picture, PictureFormat
from vsr_cli.motion.flow import estimate_flow
from vsr_cli.motion.repeats import originals
from vsr_cli.operators.area import active_area
from vsr_cli.parallel import parallel_map
from vsr_cli.pipeline.levels import Levels
from vsr_cli.pipeline.recipe import Recipe
from vsr_cli.pipeline.shot import Shot
from vsr_cli.pipeline.sizing import Sizing
from vsr_cli.pipeline.windows import Run, Windowing, split_into_runs

_SAMPLES = 4
_PATCH = 240
_NOISE_MEMORY = 0.5  # how much of a scene's earlier evidence counts in each later window


def _spread(count: int) -> list[int]:
    return sorted({int((sample + 0.5) * count / _SAMPLES) for sample in range(_SAMPLES)})


def _sensor_noise(frames: Array) -> float:
    distinct = list(pairwise(sorted(set(originals(frames)))))
    if not distinct:
        return still_noise(as_float(frames[0]))

    def sample(place: int) -> FramePair:
        # A patch from each quarter of the picture in turn.
        rows, columns = (
            slice(start := max(side - _PATCH, 0) * (1 + 2 * half) // 4, start + _PATCH)
            for side, half in zip(frames.shape[1:], divmod(place, 2), strict=True)
        )
        frame, following = (as_float(frames[t, rows, columns]) for t in distinct[place * len(distinct) // _SAMPLES])
        return FramePair(frame, following, estimate_flow(frame, following))

    return moving_noise(parallel_map(sample, range(_SAMPLES)))


def _noise(run: Run, frames: Array, levels: Levels) -> float:
    steps = [picture.quantiser_step for picture in run.pictures if picture.quantiser_step is not None]
    compression = compression_noise(median(steps)) if steps else 0
    # Not their sum: a codec's own flicker shows as sensor noise too.
    return max(_sensor_noise(frames) / levels.gain, compression)


def estimate_cameras(
    runs: Iterable[Run], source: PictureFormat, recipe: Recipe, sizing: Sizing
) -> Iterator[tuple[Shot, list[Picture]]]:
    """Yield each window with its camera: as the recipe says, or else pooled over the scene so far."""
    scene, factor = None, sizing.factor
    for run in runs:
        if run.scene != scene:
            scene, noises, sharpness = run.scene, FadingMean(_NOISE_MEMORY), Sharpness()
        frames = as_float([luma(picture.planes, source) for picture in run.pictures])
        levels = Levels.for_frames(frames, source.layout.bits)
        frames = levels.stretch(frames)
        frames = frames[:, *active_area(frames)]
        noise = noises.add(_noise(run, frames, levels)) if recipe.noise is None else recipe.noise
        if isinstance(recipe.blur, Blur):
            blur = recipe.blur.rescaled(sizing.scale, factor)
        else:
            sharpness.observe([frames[t] for t in _spread(len(frames))], noise * levels.gain)
            blur = sharpness.soft_blur(factor) if recipe.blur == "soft" else sharpness.safe_blur(factor)
        del frames
        camera = Camera(factor, blur, round(noise, 4), recipe.blur == "soft")
        place = run.first, len(run.pictures), run.scene, run.inherited, run.shared
        yield Shot(*place, levels, camera, replace(sharpness)), run.pictures


def survey(
    pictures: Iterable[Picture], source: PictureFormat, recipe: Recipe, sizing: Sizing
) -> Iterator[tuple[Shot, list[Picture]]]:
    runs = split_into_runs(pictures, source, Windowing.plan(recipe, source, sizing))
    return estimate_cameras(runs, source, recipe, sizing)
