"""Estimate each scene's camera as its windows arrive, and tell the user of a picture that looks soft all over."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median

from vsr_cli.arrays import Array, as_float
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.camera.noise import FramePair, estimate_compression_noise, estimate_moving_noise, estimate_still_noise
from vsr_cli.camera.sharpness import FadingMean, Sharpness
from vsr_cli.errors import Warn
from vsr_cli.motion.flow import estimate_flow
from vsr_cli.motion.repeats import find_originals
from vsr_cli.operators.area import find_active_area
from vsr_cli.parallel import parallel_map
from vsr_cli.picture.frame import Frame, stack_planes
from vsr_cli.picture.levels import Levels
from vsr_cli.upscaling.settings import MethodSettings
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.windows import Windows

_SAMPLES = 4  # frames of a window that are measured
_PATCH_SIDE = 240
_NOISE_MEMORY = 0.5  # how much of a scene's earlier evidence counts in each later window
_SOFT_FRAMES = 24  # this many soft frames get the note
_OPENING_FRAMES = 250  # no more are watched for it


def _pick_samples(count: int) -> list[int]:
    """Return the indices of a few frames that are spread evenly over a window."""
    return sorted({int((sample + 0.5) * count / _SAMPLES) for sample in range(_SAMPLES)})


def _place_patch(side: int, half: int) -> slice:
    """Return the rows or the columns of a patch in the first (0) or second (1) half of the picture."""
    start = max(side - _PATCH_SIDE, 0) * (1 + 2 * half) // 4
    return slice(start, start + _PATCH_SIDE)


def estimate_sensor_noise(lumas: Array) -> float:
    """Estimate the noise that differs from frame to frame, on a patch from each quarter of the picture."""
    distinct_pairs = list(pairwise(sorted(set(find_originals(lumas)))))
    if not distinct_pairs:
        return estimate_still_noise(as_float(lumas[0]))

    def sample_pair(quarter: int) -> FramePair:
        rows = _place_patch(lumas.shape[1], quarter // 2)
        columns = _place_patch(lumas.shape[2], quarter % 2)
        earlier, later = distinct_pairs[quarter * len(distinct_pairs) // _SAMPLES]
        patch = as_float(lumas[earlier, rows, columns])
        following = as_float(lumas[later, rows, columns])
        return FramePair(patch, following, estimate_flow(patch, following))

    return estimate_moving_noise(parallel_map(sample_pair, range(_SAMPLES)))


def estimate_window_noise(window: Sequence[Frame], lumas: Array, levels: Levels) -> float:
    """Estimate a window's noise in 8-bit levels, from its frames' quantisers and from their stretched `lumas`."""
    steps = [frame.quantiser_step for frame in window if frame.quantiser_step is not None]
    compression = estimate_compression_noise(median(steps)) if steps else 0
    # Not their sum: a codec's own flicker shows as sensor noise too.
    return max(estimate_sensor_noise(lumas) / levels.gain, compression)


def estimate_cameras(windows: Windows, settings: MethodSettings, sizing: Sizing) -> Windows:
    """Yield each window with its camera: as the user stated it, or else estimated over the scene so far."""
    scene = None
    for plan, window in windows:
        if plan.scene != scene:
            scene = plan.scene
            noises = FadingMean(_NOISE_MEMORY)
            sharpness = Sharpness()
        lumas = stack_planes(window, 0)
        levels = Levels.for_frames(lumas, window[0].format.layout.bits)
        lumas = levels.stretch(lumas)
        lumas = lumas[:, *find_active_area(lumas)]
        noise = settings.noise
        if noise is None:
            noise = noises.add(estimate_window_noise(window, lumas, levels))
        if isinstance(settings.blur, Blur):
            blur = settings.blur.rescale(sizing.scale, sizing.factor)
        else:
            sharpness.observe([lumas[t] for t in _pick_samples(len(lumas))], noise * levels.gain)
            blur = (
                sharpness.choose_soft_blur(sizing.factor)
                if settings.blur == "soft"
                else sharpness.choose_safe_blur(sizing.factor)
            )
        del lumas  # or they would stay in memory while the window is solved
        camera = Camera(sizing.factor, blur, round(noise, 4), blur_is_estimated=settings.blur == "soft")
        plan = replace(plan, levels=levels, camera=camera, edge_sigma=sharpness.sigma, looks_soft=sharpness.looks_soft)
        yield plan, window


def describe_softness(sigma: float, sizing: Sizing) -> str:
    """Return the note for a picture whose edges are blurred by `sigma` input pixels."""
    blur = f"gaussian:{sigma * sizing.scale:.2f}"
    remedy = "--blur soft sharpens it, but draws halos on shallow focus"
    return f"the whole picture looks soft (about {blur}), and is left so: {remedy}"


def note_softness(windows: Windows, sizing: Sizing, note: Warn) -> Windows:
    """Pass the windows on, and give a note if the first that show anything are all soft."""
    soft_frames = 0
    sigma = 0.0
    for plan, frames in windows:
        if plan.looks_soft:
            soft_frames += plan.count
            sigma = plan.edge_sigma
        if soft_frames >= _SOFT_FRAMES:
            note(describe_softness(sigma, sizing))
        yield plan, frames
        if plan.looks_soft is False or soft_frames >= _SOFT_FRAMES or plan.stop >= _OPENING_FRAMES:
            yield from windows
            return
    if soft_frames:
        note(describe_softness(sigma, sizing))
