"""The experiment of Sun et al.: nine frames at known shifts, a 3x3 Gaussian of 0.5, x4, and noise of variance 5."""

import time
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.footage import SEEDS, Table, grey_clip
from vsr_cli.arrays import Array, as_float, plane_shape
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.methods.curvelet.parameters import CurveletParameters
from vsr_cli.methods.curvelet.solve import least_squares, sparse_iterates
from vsr_cli.methods.samples import DataTerm, Neighbour
from vsr_cli.operators.curvelet import Curvelets
from vsr_cli.operators.differences import Gradient
from vsr_cli.operators.separable import enlarge
from vsr_cli.quality.metrics import psnr
from vsr_cli.solvers.forward_backward import operator_norm

_CAMERA = Camera(4, Blur("gaussian", 0.5), 5**0.5)
_SHIFTS = (0, 0), (1, 2), (2, 1), (1, 3), (3, 1), (2, 2), (3, 3), (2, 4), (4, 2)
_SIDE = 256
_PAPER_FIDELITY, _PAPER_STEP, _PAPER_SMOOTHING = 32, 0.001, 0.1


def _experiment() -> tuple[Array, Array, DataTerm]:
    """Return the truth, its interpolation and the nine frames' data term."""
    scene, rng = grey_clip(SEEDS[0], (_SIDE + 4, _SIDE + 4), 1)[0], np.random.default_rng(0)
    sampling, views = _CAMERA.sampling((_SIDE // 4, _SIDE // 4)), []
    for index, (x, y) in enumerate(_SHIFTS):
        low = sampling.forward(as_float(scene[y : y + _SIDE, x : x + _SIDE]))
        flow = np.ones((2, *low.shape)) * np.reshape([x, y], (2, 1, 1)) / 4
        views.append(Neighbour(index, as_float(low + rng.normal(0, _CAMERA.noise, low.shape)), as_float(flow)))
    truth, start = as_float(scene[:_SIDE, :_SIDE]), enlarge(views[0].frame, 4)
    # The motion is exact, so the samples' confidences are judged against the truth, for both solvers alike.
    return truth, start, DataTerm(views[0].frame, views[1:], truth, _CAMERA)


def _curvelet(data: DataTerm, start: Array, accelerate: bool) -> Iterator[Array]:
    frame = Curvelets(plane_shape(start))
    parameters = CurveletParameters(iterations=20, tolerance=0, acceleration=accelerate)
    return map(frame.adjoint, sparse_iterates(data, least_squares(data, start, _CAMERA), frame, _CAMERA, parameters))


def _tv_descent(data: DataTerm, x: Array, fidelity: float, step: float, smoothing: float) -> Iterator[Array]:
    while True:
        slopes = Gradient().forward(x)
        curvature = Gradient().adjoint(slopes / np.sqrt(np.square(slopes).sum(axis=0) + smoothing**2))
        yield (x := as_float(x - step * (fidelity * (data.multiply(x) - data.right_side) + curvature)))


def against_descent(plots: Path) -> Table:
    yield "Solver", "Iterations", "PSNR, dB", "Relative error", "Seconds"
    truth, start, data = _experiment()
    longest = 1.9 / (4 * operator_norm(data.multiply, np.ones_like(start)) + 8)
    paper = _PAPER_FIDELITY, _PAPER_STEP, _PAPER_SMOOTHING
    solvers: dict[str, Callable[[], Iterator[Array]]] = {
        "curvelet": lambda: _curvelet(data, start, True),
        "curvelet, not accelerated": lambda: _curvelet(data, start, False),
        "TV descent, the paper's settings": lambda: islice(_tv_descent(data, start, *paper), 400),
        "TV descent, longest stable step": lambda: islice(_tv_descent(data, start, 4, longest, 1), 400),
    }
    figure = Figure((6.4, 3.6), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="Iteration", ylabel="Relative error")
    yield "Lanczos", 0, f"{psnr(start, truth):.2f}", f"{np.linalg.norm(start - truth) / np.linalg.norm(truth):.4f}", 0
    for name, solve in solvers.items():
        began = time.perf_counter()
        iterates = list(solve())
        seconds = time.perf_counter() - began
        errors = [np.linalg.norm(x - truth) / np.linalg.norm(truth) for x in iterates]
        axes.plot(range(1, len(errors) + 1), errors, label=name)
        yield name, len(errors), f"{psnr(iterates[-1], truth):.2f}", f"{errors[-1]:.4f}", f"{seconds:.2f}"
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    figure.savefig(plots / "curvelet_convergence.png", dpi=100)
