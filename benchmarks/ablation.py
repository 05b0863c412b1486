"""Each paper's method with each of its ideas switched off."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

import vsr_cli
from benchmarks.footage import SEEDS, Table, grey_clip, recorded
from vsr_cli.arrays import Array, as_float
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.jobs.batch_tree import VIDEO_SUFFIXES
from vsr_cli.media.folders import list_files
from vsr_cli.quality.metrics import compute_psnr
from vsr_cli.training.fusion.video import read_videos

_ROWS, _COLUMNS, _FRAMES, _CLIPS, _NOISES = 128, 160, 6, 5, (0, 5)

IDEAS: Mapping[str, Mapping[str, str]] = {
    "sequential": {
        "the tie between frames": "temporal_weight=0",
        "the spatial prior": "spatial_weight=0",
        "later rounds, which refine the motion": "rounds=1",
    },
    "sequential solver=adjoint": {
        "the errors' l1 term": "temporal_weight=0",
        "the coefficients' l1 term": "sparsity_weight=0",
        "the cost-to-move": "move_cost=0",
        "the spatial prior": "spatial_weight=0",
        "the motion step": "motion_steps=0",
        "its local curvature": "motion_metric=scalar",
        "realigning": "realign=off",
        "both steps on the motion": "motion_steps=0 realign=off",
        "the stiff start": "stiffness=1",
    },
    "curvelet": {
        "the neighbours": "radius=0",
        "shrinkage": "iterations=0",
        "its local weights": "adaptive=off",
        "continuation": "halvings=0",
        "momentum": "acceleration=off",
    },
    "multiview": {
        "the step on the transforms": "motion_bound=0",
        "the background's prior": "background_weight=0",
        "the foregrounds' prior": "foreground_weight=0",
        "the cost-to-move": "move_cost=0",
        "solving alone what is no plane": "fallback=off",
    },
    "sadmm": {
        "total variation": "tv_weight=0",
        "its knee": "knee=0",
        "the first dual step": "first_dual_step=0.001",
    },
    "csc": {
        "turned copies": "orientations=1",
        "back-projection": "back_projection=off",
    },
}
"""Each method with its settings, and for each idea the settings that remove it."""


def _clips(folder: Path | None) -> list[Array]:
    """Return the middle of a few of the folder's videos, evenly spaced in the order of their names."""
    if folder is None:
        return [grey_clip(seed, (_ROWS, _COLUMNS), _FRAMES) for seed in SEEDS]
    files = list_files(folder, VIDEO_SUFFIXES)
    lumas = (clip[:_FRAMES, 0] for clip in read_videos(files[:: max(len(files) // _CLIPS, 1)][:_CLIPS]).values())
    return [
        as_float(x[:, (x.shape[1] - _ROWS) // 2 :, (x.shape[2] - _COLUMNS) // 2 :][:, :_ROWS, :_COLUMNS]) for x in lumas
    ]


def _scores(clips: list[Array], command: str) -> Array:
    method, *pairs = command.split()
    settings = dict(pair.split("=") for pair in pairs)

    def score(truth: Array, noise: float) -> float:
        low = recorded(truth, Camera(2, Blur("bicubic"), noise))
        return compute_psnr(vsr_cli.upscale(low, method=method, settings=settings, blur="bicubic", noise=noise), truth)

    return as_float([np.mean([score(truth, noise) for truth in clips]) for noise in _NOISES])


def switched_off(folder: Path | None) -> Table:
    yield "Method", "Without", "`--set`", "Clean, dB", "Noise of 5, dB"
    lanczos = _scores(clips := _clips(folder), "lanczos")
    for method, ideas in IDEAS.items():
        whole = _scores(clips, method)
        yield f"**{method}**", "", "", *(f"**{gain:+.2f}**" for gain in whole - lanczos)
        for idea, off in ideas.items():
            yield "", idea, f"`{off}`", *(f"{change:+.2f}" for change in _scores(clips, f"{method} {off}") - whole)
