"""Estimate each scene's camera as its windows arrive, and tell the user of a picture that looks soft all over."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median

from vsr_cli.arrays import Array, as_float
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.camera.noise import FramePair, compression_noise, moving_noise, still_noise
from vsr_cli.camera.sharpness import FadingMean, Sharpness
from vsr_cli.errors import Warn
from vsr_cli.motion.flow import estimate_flow
from vsr_cli.motion.repeats import originals
from vsr_cli.operators.area import active_area
from vsr_cli.options import MethodOptions
from vsr_cli.parallel import parallel_map
from vsr_cli.picture.frame import Clip, Frame, stacked
from vsr_cli.picture.levels import Levels
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.window_plan import Windows
from vsr_cli.upscaling.windows import Windowing, split_into_windows

_SAMPLES = 4
_PATCH = 240
_SOFT_FRAMES, _OPENING_FRAMES = 24, 250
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


def window_noise(window: Sequence[Frame], frames: Array, levels: Levels) -> float:
    steps = [frame.quantiser_step for frame in window if frame.quantiser_step is not None]
    compression = compression_noise(median(steps)) if steps else 0
    # Not their sum: a codec's own flicker shows as sensor noise too.
    return max(_sensor_noise(frames) / levels.gain, compression)


def estimate_cameras(windows: Windows, options: MethodOptions, sizing: Sizing) -> Windows:
    """Yield each window with its camera: as the options say, or else pooled over the scene so far."""
    scene, factor = None, sizing.factor
    for plan, window in windows:
        if plan.scene != scene:
            scene, noises, sharpness = plan.scene, FadingMean(_NOISE_MEMORY), Sharpness()
        frames = stacked(window, 0)
        levels = Levels.for_frames(frames, window[0].format.layout.bits)
        frames = levels.stretch(frames)
        frames = frames[:, *active_area(frames)]
        noise = noises.add(window_noise(window, frames, levels)) if options.noise is None else options.noise
        if isinstance(options.blur, Blur):
            blur = options.blur.rescaled(sizing.scale, factor)
        else:
            sharpness.observe([frames[t] for t in _spread(len(frames))], noise * levels.gain)
            blur = sharpness.soft_blur(factor) if options.blur == "soft" else sharpness.safe_blur(factor)
        del frames
        camera = Camera(factor, blur, round(noise, 4), options.blur == "soft")
        yield replace(plan, levels=levels, camera=camera, sharpness=replace(sharpness)), window


def survey(clip: Clip, options: MethodOptions, sizing: Sizing) -> Windows:
    return estimate_cameras(split_into_windows(clip, Windowing.plan(options, clip.format, sizing)), options, sizing)


def softness_note(sigma: float, sizing: Sizing) -> str:
    """Return the note for a blur of `sigma` input pixels."""
    blur = f"gaussian:{sigma * sizing.scale:.2f}"
    remedy = "--blur soft sharpens it, but draws halos on shallow focus"
    return f"the whole picture looks soft (about {blur}), and is left so: {remedy}"


def noting_softness(windows: Windows, sizing: Sizing, note: Warn) -> Windows:
    """Pass the windows on, and give the note if the first that show anything are all soft."""
    soft_frames, sigma = 0, 0.0
    for plan, frames in windows:
        assert plan.sharpness
        if plan.sharpness.looks_soft:
            soft_frames, sigma = soft_frames + plan.count, plan.sharpness.sigma
        is_sharp = plan.sharpness.looks_soft is False
        if soft_frames >= _SOFT_FRAMES:
            note(softness_note(sigma, sizing))
        yield plan, frames
        if is_sharp or soft_frames >= _SOFT_FRAMES or plan.stop >= _OPENING_FRAMES:
            yield from windows
            return
    if soft_frames:
        note(softness_note(sigma, sizing))
