"""The csc models on stills reduced by bicubic, and the learned part's share of the gain."""

from pathlib import Path

import numpy as np

import vsr_cli
from benchmarks.footage import Table, grey_stills, recorded
from vsr_cli.arrays import Array
from vsr_cli.camera.back_projection import back_project
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.operators.separable import enlarge
from vsr_cli.quality.metrics import compute_psnr


def _scores(truth: Array, camera: Camera) -> list[float]:
    low, results = recorded(truth[None], camera), []
    results += [plain := enlarge(low[0], camera.scale), back_project(plain, low[0], camera)]
    for preset, projected in (("balanced", False), ("balanced", True), ("fast", True), ("best", True)):
        settings = {"back_projection": projected}
        results += [
            *vsr_cli.upscale(low, camera.scale, method="csc", preset=preset, settings=settings, blur="bicubic", noise=0)
        ]
    return [compute_psnr(result.clip(0, 255), truth) for result in results]


def stills(folder: Path | None) -> Table:
    yield "Scale", "Lanczos", "with back-projection", "csc", "with back-projection", "`fast`", "`best`"
    for scale in (2, 3, 4):
        scores = [_scores(truth, Camera(scale, Blur("bicubic"))) for truth in grey_stills(folder)]
        yield scale, *(f"{mean:.2f}" for mean in np.mean(scores, axis=0))
