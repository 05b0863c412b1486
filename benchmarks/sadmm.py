"""The experiments of Gao et al.: plain total variation, mu = 0.005 and s = 1; here at x4, with noise of 1."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.footage import Table, grey_stills, recorded
from vsr_cli.arrays import Array, get_plane_shape
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.operators.separable import enlarge
from vsr_cli.quality.metrics import compute_psnr
from vsr_cli.solvers.stopping import iterate_until
from vsr_cli.solvers.tv_splitting import TvProblem, iterate_direct_admm, iterate_fsr_admm, iterate_fsr_sadmm

Splitting = Callable[[TvProblem, Array, float], Iterator[Array]]

_CAMERA, _WEIGHT, _PENALTY, _MOST = Camera(4, Blur("gaussian", 1.6), 1), 0.03, 0.005, 5000
_COLUMNS = "Iterations", "Seconds", "PSNR-Y, dB"


def _means(stills: list[Array], splitting: Splitting, tolerance: float) -> tuple[str, str, str]:
    figures = []
    for truth in stills:
        low = recorded(truth[None], _CAMERA)[0]
        problem = TvProblem(_CAMERA.make_sampling(get_plane_shape(low)), low, np.full_like(truth, _WEIGHT))
        start = enlarge(low, _CAMERA.scale)
        next(splitting(problem, start, _PENALTY))  # compiles
        began = time.perf_counter()
        result, count = iterate_until(splitting(problem, start, _PENALTY), tolerance, _MOST)
        figures.append((count, time.perf_counter() - began, compute_psnr(result, truth)))
    iterations, seconds, decibels = np.mean(figures, axis=0)
    return f"{iterations:.0f}", f"{seconds:.3f}", f"{decibels:.2f}"


def rivals(folder: Path | None) -> Table:
    yield "Tolerance", "Solver", *_COLUMNS
    splittings: dict[str, Splitting] = {
        "admm": iterate_direct_admm,
        "fsr-admm": iterate_fsr_admm,
        "fsr-sadmm": partial(iterate_fsr_sadmm, first=0.8, second=1),
    }
    for tolerance in ("1e-4", "1e-5", "1e-6"):
        for name, splitting in splittings.items():
            yield tolerance, name, *_means(grey_stills(folder), splitting, float(tolerance))


def dual_step(folder: Path | None) -> Table:
    yield "r, at 1e-5", *_COLUMNS
    for first in (0.3, 0.5, 0.7, 0.9, 1):
        yield first, *_means(grey_stills(folder), partial(iterate_fsr_sadmm, first=first, second=1), 1e-5)
