"""How near the automatic blur and noise come to known values."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.footage import SEEDS, Table, grey_clip, recorded
from benchmarks.running import lumas
from vsr_cli import upscale_file
from vsr_cli.arrays import Array, as_bytes, as_float
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.jobs.inspection import inspect_file
from vsr_cli.jobs.job import Job
from vsr_cli.media.ffmpeg import make_file_url, run_ffmpeg
from vsr_cli.methods.registry import METHODS
from vsr_cli.options.options import Options
from vsr_cli.quality.metrics import compute_psnr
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
    """Return each method and blur's gain over Lanczos, at x2 from a file of H.264."""
    with tempfile.TemporaryDirectory() as scratch:
        raw, low, large = (Path(scratch, name) for name in ("low.yuv", "low.mp4", "large.y4m"))
        count, rows, columns = (frames := recorded(truth, Camera(2, Blur("bicubic")))).shape
        raw.write_bytes(as_bytes(np.concatenate([frames, np.full((count, rows // 2, columns), 128)], axis=1)).tobytes())
        run_ffmpeg(
            "-s", f"{columns}x{rows}", "-i", make_file_url(raw), "-crf", "23", "-threads", "1", make_file_url(low)
        )

        def score(method: str, blur: str) -> float:
            upscale_file(low, large, method=method, blur=blur, overwrite=True)
            return compute_psnr(as_float(list(lumas(large))), truth)

        lanczos = score("lanczos", "auto")
        return [score(*each) - lanczos for each in options]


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
