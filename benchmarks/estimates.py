"""How near the automatic blur and noise come to known values."""

import tempfile
from pathlib import Path
from typing import Any

from benchmarks.footage import SEEDS, Table, grey_clip, recorded
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.pipeline.inspection import inspect_file
from vsr_cli.training.scenes import save_frames


def _estimates(camera: Camera) -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as scratch:
        clips = (save_frames(recorded(grey_clip(s, (360, 480), 6), camera), Path(scratch, str(s))) for s in SEEDS)
        return [inspect_file(folder)["scenes"][0] for folder in clips]


def _range(values: list[float]) -> str:
    return f"{min(values):.2f} to {max(values):.2f}"


def blur_error() -> Table:
    yield "True blur at x2", "Estimated sigma, clean", "With noise of 4"
    for blur in ("box", "bicubic", "gaussian:0.8", "gaussian:1.2", "gaussian:1.6", "gaussian:2"):
        found = (_estimates(Camera(2, Blur.parse(blur), noise)) for noise in (0, 4))
        yield blur, *(_range([Blur.parse(scene["blur"]).sigma for scene in scenes]) for scenes in found)


def noise_error() -> Table:
    yield "Added noise", "Estimated"
    for noise in (0, 1, 2, 5, 10):
        yield noise, _range([scene["noise"] for scene in _estimates(Camera(2, Blur("bicubic"), noise))])
