"""The sequential solvers: cost of an iteration, accuracy of the motion, and seams."""

from dataclasses import replace
from timeit import repeat
from unittest import mock

import numpy as np

import vsr_cli
from benchmarks.footage import SEEDS, Table, grey_clip, recorded
from vsr_cli.arrays import Array, Shape, as_float
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.methods.method import Window
from vsr_cli.methods.sequential.adjoint import AdjointSolver
from vsr_cli.methods.sequential.direct import DirectSolver
from vsr_cli.methods.sequential.parameters import SequentialParameters
from vsr_cli.motion.flow import estimate_consecutive_flows, resize_flow
from vsr_cli.quality.flicker import measure_flicker
from vsr_cli.quality.metrics import compute_psnr
from vsr_cli.training.scenes import generate_scene

_CAMERA = Camera(2, Blur("bicubic"), 0.5)
_STEPS = 30


def _window(shape: Shape, count: int, seed: int = SEEDS[0]) -> Window:
    low = recorded(grey_clip(seed, shape, count), _CAMERA)
    return Window(low, estimate_consecutive_flows(low), _CAMERA)


def _seconds_per_iteration(window: Window) -> tuple[float, float]:
    """Time one conjugate-gradient step, with its share of the set-up, and one adjoint gradient."""
    parameters = SequentialParameters(steps=_STEPS, tolerance=0)
    direct, adjoint = DirectSolver(window, parameters), AdjointSolver(window, parameters)
    rounds = repeat(direct.improve_frames, number=1, repeat=2)
    gradients = repeat(lambda: adjoint.model.gradient(adjoint.unknowns, adjoint.compute_frame_cost), number=1, repeat=5)
    return min(rounds) / _STEPS, min(gradients)


def iteration_time() -> Table:
    yield "Output", "Frames", "direct, ms", "ns a pixel", "adjoint, ms", "ns a pixel"
    for side, count in ((256, 8), (512, 8), (1024, 8), (512, 16), (512, 32)):
        times = _seconds_per_iteration(_window((side, side), count))
        cells = (f"{value:.1f}" for seconds in times for value in (seconds * 1e3, seconds * 1e9 / side**2 / count))
        yield f"{side}x{side}", count, *cells


def motion_error() -> Table:
    yield "Seed", "OpenCV's start", "direct", "adjoint"
    shape, count = (192, 256), 8
    for seed in SEEDS:
        window, scene = _window(shape, count, seed), generate_scene(seed, shape, count)
        refined = [solver(window, SequentialParameters()).solve().flows for solver in (DirectSolver, AdjointSolver)]
        errors = (
            np.mean([np.hypot(*(resize_flow(flow, shape) - scene.flow(t))) for t, flow in enumerate(flows)])
            for flows in (window.flows, *refined)
        )
        yield seed, *(f"{error:.3f}" for error in errors)


def seams() -> Table:
    """Compare a clip solved whole with the same clip in windows, and in tiles."""
    yield "Noise", "Split into", "Mean PSNR change, dB", "Worst frame, dB", "Flicker, mean", "Worst frame"
    truth = grey_clip(SEEDS[0], (192, 384), 40)
    for noise in (0.5, 4):
        low = recorded(truth, replace(_CAMERA, noise=noise))

        def solved(low: Array = low, noise: float = noise, **settings: int) -> Array:
            return as_float(vsr_cli.upscale(low, method="sequential", blur="bicubic", noise=noise, settings=settings))

        whole, windowed = solved(window=40), solved()
        with mock.patch("vsr_cli.upscaling.reconstruct.choose_tile_counts", return_value=(1, 2)):
            tiled = solved(window=40)
        for name, frames, area in (
            ("windows", windowed, slice(None)),
            ("tiles, at the border", tiled, slice(168, 216)),
        ):
            a, b, true = (as_float(clip[..., area]) for clip in (frames, whole, truth))
            change = np.array(list(map(compute_psnr, a, true))) - list(map(compute_psnr, b, true))
            ratio = np.array(list(map(measure_flicker, a, a[1:]))) / np.array(list(map(measure_flicker, b, b[1:])))
            yield (
                noise,
                name,
                f"{change.mean():+.2f}",
                f"{change.min():+.2f}",
                f"x{ratio.mean():.2f}",
                f"x{ratio.max():.2f}",
            )
