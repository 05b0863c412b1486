"""The experiment of Sun et al.: nine frames at known shifts, a 3x3 Gaussian of 0.5, x4, and noise of variance 5."""

import time
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.footage import Table, grey_stills
from vsr_cli.arrays import Array, as_float
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.methods.curvelet.parameters import CurveletParameters
from vsr_cli.methods.curvelet.solve import SparseProblem, fit_least_squares
from vsr_cli.methods.samples import DataTerm, Neighbour
from vsr_cli.operators.differences import Gradient
from vsr_cli.operators.separable import enlarge
from vsr_cli.quality.metrics import compute_psnr
from vsr_cli.solvers.forward_backward import estimate_operator_norm

_CAMERA = Camera(4, Blur("gaussian", 0.5), 5**0.5)
_SHIFTS = (0, 0), (1, 2), (2, 1), (1, 3), (3, 1), (2, 2), (3, 3), (2, 4), (4, 2)
_PAPER_FIDELITY, _PAPER_STEP, _PAPER_SMOOTHING = 32, 0.001, 0.1
_FITS = 2


class _Experiment:
    """The shifts are given, as in the paper. The samples' confidences are judged against the fit so far."""

    def __init__(self, scene: Array) -> None:
        rows, columns = (side - 4 for side in scene.shape)
        sampling, views, rng = _CAMERA.make_sampling((rows // 4, columns // 4)), [], np.random.default_rng(0)
        for index, (x, y) in enumerate(_SHIFTS):
            low = sampling.forward(as_float(scene[y : y + rows, x : x + columns]))
            flow = np.ones((2, *low.shape)) * np.reshape([x, y], (2, 1, 1)) / 4
            views.append(Neighbour(index, as_float(low + rng.normal(0, _CAMERA.noise, low.shape)), as_float(flow)))
        self.truth = as_float(scene[:rows, :columns])
        self.lanczos = self.fit = enlarge(views[0].frame, 4)
        for _ in range(_FITS):
            self.data = DataTerm(views[0].frame, views[1:], self.fit, _CAMERA)
            self.fit = fit_least_squares(self.data, self.fit, _CAMERA)

    def curvelet(self, acceleration: bool) -> Iterator[Array]:
        parameters = CurveletParameters(iterations=20, tolerance=0, acceleration=acceleration)
        problem = SparseProblem(self.data, self.fit, _CAMERA, parameters)
        return map(problem.frame.adjoint, problem.iterates())

    def tv_descent(self, fidelity: float, step: float | None, smoothing: float) -> Iterator[Array]:
        """Without a `step`, take the longest that is stable."""
        x, data = self.lanczos, self.data
        step = step or 1.9 / (fidelity * estimate_operator_norm(data.multiply, np.ones_like(x)) + 8 / smoothing)
        while True:
            slopes = Gradient().forward(x)
            curvature = Gradient().adjoint(slopes / np.sqrt(np.square(slopes).sum(axis=0) + smoothing**2))
            yield (x := as_float(x - step * (fidelity * (data.multiply(x) - data.right_side) + curvature)))


_Solver = Callable[[_Experiment], Iterator[Array]]
_SOLVERS: dict[str, _Solver] = {
    "curvelet": lambda case: case.curvelet(True),
    "curvelet, not accelerated": lambda case: case.curvelet(False),
    "TV descent, the paper's settings": lambda case: islice(
        case.tv_descent(_PAPER_FIDELITY, _PAPER_STEP, _PAPER_SMOOTHING), 400
    ),
    "TV descent, longest stable step": lambda case: islice(case.tv_descent(4, None, 1), 400),
}


def against_descent(stills: Path | None, plots: Path) -> Table:
    yield "Solver", "Iterations", "PSNR, dB", "Seconds"
    cases, figure = list(map(_Experiment, grey_stills(stills))), Figure((6.4, 3.6), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="Iteration", ylabel="PSNR, dB")
    yield "Lanczos", "", f"{np.mean([compute_psnr(case.lanczos, case.truth) for case in cases]):.2f}", ""
    yield "The least-squares start", "", f"{np.mean([compute_psnr(case.fit, case.truth) for case in cases]):.2f}", ""
    for name, solve in _SOLVERS.items():
        began = time.perf_counter()
        scores = np.mean([[compute_psnr(x, case.truth) for x in solve(case)] for case in cases], axis=0)
        yield name, len(scores), f"{scores[-1]:.2f}", f"{(time.perf_counter() - began) / len(cases):.2f}"
        axes.plot(range(1, len(scores) + 1), scores, label=name)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    figure.savefig(plots / "curvelet_convergence.png", dpi=100, metadata={"Software": None})
