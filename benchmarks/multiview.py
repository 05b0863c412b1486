"""The multiview solver on generated bursts: stacking, and Puy and Vandergheynst's compressed-sensing experiment."""

import subprocess
import sys
import tempfile
import time
from collections import deque
from itertools import islice
from pathlib import Path

import numpy as np
from scipy import fft

from benchmarks.footage import SEEDS, Table, recorded
from vsr_cli.arrays import Array, Shape, as_float
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.media.stills import read_still
from vsr_cli.methods.multiview.algorithm import JointSolver, Model
from vsr_cli.methods.multiview.view import View
from vsr_cli.motion.transforms import shift
from vsr_cli.operators.haar import Haar
from vsr_cli.operators.separable import enlarge
from vsr_cli.quality.metrics import compute_psnr
from vsr_cli.solvers.forward_backward import Schedule, forward_backward
from vsr_cli.solvers.proximal import shrink_groups
from vsr_cli.solvers.sparse_priors import HaarPrior
from vsr_cli.training.scenes import generate_burst, save_frames

_SHAPE, _VIEWS, _MARGIN = (128, 128), 5, 8
_WEIGHT = 255 / 200  # the paper's kappa = 100, for images on 0-1


def stack() -> Table:
    """Twelve 128x128 views at x2, from process start to finished file."""
    yield "Seed", "Lanczos of the anchor, dB", "Still, dB", "Seconds"
    for seed in SEEDS:
        truth, views, _ = generate_burst(seed, (256, 256), 12)
        low = recorded(views.mean(axis=3), Camera(2, Blur("box")))
        with tempfile.TemporaryDirectory() as scratch:
            source, still = save_frames(low, Path(scratch, "low")), Path(scratch, "still.png")
            began = time.perf_counter()
            subprocess.run([sys.executable, "-m", "vsr_cli", "stack", source, "-qo", still], check=True)
            seconds, result = time.perf_counter() - began, as_float(read_still(still).planes[0])
        yield (
            seed,
            *(f"{compute_psnr(x, truth.mean(axis=2)):.2f}" for x in (enlarge(low[0], 2), result)),
            f"{seconds:.1f}",
        )


class SpreadSpectrum:
    """Random signs, then a random share of the Hartley transform: the real form of the Fourier half-plane."""

    def __init__(self, shape: Shape, ratio: float, rng: np.random.Generator) -> None:
        self._signs = as_float(rng.choice([-1, 1], shape))
        self._kept = rng.permutation(self._signs.size)[: round(ratio * self._signs.size)]

    @staticmethod
    def _hartley(plane: Array) -> Array:
        spectrum = fft.fft2(plane, norm="ortho")
        return as_float(spectrum.real - spectrum.imag)

    def forward(self, plane: Array) -> Array:
        return as_float(self._hartley(plane * self._signs).ravel()[self._kept])

    def adjoint(self, values: Array) -> Array:
        spectrum = np.zeros_like(self._signs)
        spectrum.flat[self._kept] = values
        return self._hartley(spectrum) * self._signs


def _convex_recovery(measure: SpreadSpectrum, observed: list[Array], jointly: bool) -> Array:
    """Minimise the l1 or the l2,1 norm of the Haar coefficients, with a weight that falls almost to nothing."""
    haar = Haar(4)

    def gradient(coefficients: Array) -> Array:
        pairs = zip(haar.adjoint(coefficients), observed, strict=True)
        return haar.forward(as_float([measure.adjoint(measure.forward(x) - y) for x, y in pairs]))

    def shrink(coefficients: Array, threshold: float) -> Array:
        return shrink_groups(coefficients, threshold, (0,) if jointly else ())

    steps = forward_backward(gradient, shrink, np.zeros((_VIEWS, *_SHAPE), np.float32), 1, Schedule(0.25, 9, 30), True)
    return haar.adjoint(deque(islice(steps, 400), maxlen=1).pop())


def _multiview_recovery(measure: SpreadSpectrum, observed: list[Array]) -> Array:
    """Start from nothing and from the identity, as the paper does."""
    canvas = _SHAPE[0] + 2 * _MARGIN, _SHAPE[1] + 2 * _MARGIN
    kinds = [None, *["homography"] * (_VIEWS - 1)]
    views = [View(y, measure, _SHAPE, shift(_MARGIN, _MARGIN), canvas, k) for y, k in zip(observed, kinds, strict=True)]
    images = [np.zeros(shape, np.float32) for shape in (canvas, *[_SHAPE] * _VIEWS)]
    solver = JointSolver(views, images, Model([HaarPrior(x + _WEIGHT, 2) for x in images], 1.1, 20))
    solver.solve((10 * 255 * 0.85 ** np.arange(60)).tolist(), 20)
    return as_float([solver.render_view(j) for j in range(_VIEWS)])


def compressed_sensing() -> Table:
    yield "Sampling ratio", "Separate l1, SNR in dB", "Joint l2,1", "multiview"
    truth = as_float(generate_burst(SEEDS[0], _SHAPE, _VIEWS, shake=1.5)[1].mean(axis=3))
    for ratio in (0.1, 0.2, 0.3, 0.4, 0.5, 0.7):
        measure = SpreadSpectrum(_SHAPE, ratio, np.random.default_rng(0))
        observed = [measure.forward(view) for view in truth]
        found = (
            *(_convex_recovery(measure, observed, j) for j in (False, True)),
            _multiview_recovery(measure, observed),
        )
        errors = (np.linalg.norm(x - truth, axis=(1, 2)) / np.linalg.norm(truth, axis=(1, 2)) for x in found)
        yield ratio, *(f"{-20 * np.log10(error).mean():.1f}" for error in errors)
