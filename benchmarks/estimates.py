"""How near the automatic blur and noise come to known values."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks.footage import SEEDS, Table, grey_clip, recorded
from vsr_cli import upscale
from vsr_cli.arrays import Array
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.camera.noise import compression_noise
from vsr_cli.jobs.inspection import inspect_file
from vsr_cli.jobs.job import Job
from vsr_cli.media.write.round_trip import REPEATABLE_X264, compressed
from vsr_cli.methods.registry import METHODS
from vsr_cli.options import Options
from vsr_cli.quality.metrics import psnr
from vsr_cli.training.scenes import save_frames
from vsr_cli.training.soft_scenes import SOFT_SCENES


def _estimates(camera: Camera) -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as scratch:
        clips = (save_frames(recorded(grey_clip(s, (360, 480), 6), camera), Path(scratch, str(s))) for s in SEEDS)
        return [inspect_file(Job(), folder, Options.parse({}))["scenes"][0] for folder in clips]


def _range(values: list[float]) -> str:
    return f"{min(values):.2f} to {max(values):.2f}"


def blur_error() -> Table:
    yield "True blur at x2", "Estimated sigma, clean", "With noise of 4"
    for blur in ("box", "bicubic", "gaussian:0.8", "gaussian:1.2", "gaussian:1.6", "gaussian:2"):
        found = (_estimates(Camera(2, Blur.parse(blur), noise)) for noise in (0, 4))
        yield blur, *(_range([Blur.parse(scene["blur"]).sigma for scene in scenes]) for scenes in found)


def _gains(truth: Array, options: Sequence[tuple[str, str]]) -> list[float]:
    """Return each method and blur's gain over Lanczos, at x2 from H.264."""
    low, step = compressed(recorded(truth, Camera(2, Blur("bicubic"))), "libx264", {"crf": "23", **REPEATABLE_X264})
    noise = compression_noise(step)
    results = (upscale(low, method=method, blur=blur, noise=noise) for method, blur in (("lanczos", "auto"), *options))
    lanczos, *others = (psnr(result, truth) for result in results)
    return [decibels - lanczos for decibels in others]


def soft_scenes() -> Table:
    options = [(name, "auto") for name, method in METHODS.items() if method.solve] + [("fusion", "soft")]
    yield "Scene", *(method + " --blur soft" * (blur == "soft") for method, blur in options)
    for name, scene in SOFT_SCENES.items():
        gains = [_gains(scene(seed, (288, 384), 8), options) for seed in SEEDS]
        yield name.replace("_", " "), *(f"{min(clips):+.2f}" for clips in zip(*gains, strict=True))


def noise_error() -> Table:
    yield "Added noise", "Estimated"
    for noise in (0, 1, 2, 5, 10):
        yield noise, _range([scene["noise"] for scene in _estimates(Camera(2, Blur("bicubic"), noise))])
