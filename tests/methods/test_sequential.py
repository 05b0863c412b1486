from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from tests.support import footage, psnr
from vsr_cli.arrays import as_float
from vsr_cli.methods.method import Window
from vsr_cli.methods.sequential.adjoint import AdjointSolver
from vsr_cli.methods.sequential.direct import DirectSolver
from vsr_cli.methods.sequential.parameters import SequentialParameters
from vsr_cli.methods.sequential.recursion import StateModel
from vsr_cli.motion.flow import estimate_consecutive_flows, resize_flow
from vsr_cli.operators.curvelet import Curvelets
from vsr_cli.operators.filters import smooth

SOLVERS = [DirectSolver, AdjointSolver]


def window_of(clip):
    return Window(clip.low, estimate_consecutive_flows(clip.low), clip.camera)


@pytest.fixture(scope="module")
def solver():
    solver = AdjointSolver(window_of(footage(shape=(48, 64), count=4)), SequentialParameters())
    solver.unknowns += as_float(np.random.default_rng(0).normal(0, 2, solver.unknowns.shape))  # away from the minimum
    return solver


@pytest.mark.parametrize("unknown", ["errors", "coefficients"])
def test_the_adjoint_gradient_matches_finite_differences(solver, unknown, rng):
    model, slot = solver.model, getattr(solver.model, unknown)
    gradient = model.gradient(solver.unknowns, solver.compute_frame_cost)[1]
    for _ in range(3):
        direction = slot.adjoint(as_float(rng.normal(0, 0.1, slot.shape)))
        ahead, behind = (
            model.gradient(solver.unknowns + sign * direction, solver.compute_frame_cost)[0] for sign in (1, -1)
        )
        assert (ahead - behind) / 2 == pytest.approx(np.vdot(gradient, direction), rel=0.01, abs=0.05)


def test_the_motion_gradient_matches_finite_differences(solver, rng):
    flows, shape = solver.model.flows, solver.model.flows.shape[2:]
    gradient = solver.model.compute_motion_gradient(solver.unknowns, solver.compute_frame_cost)[1]
    for t, axis in np.ndindex(flows.shape[:2]):
        direction = np.zeros_like(flows)
        # Along the gradient's signs, so that the slope stands clear of rounding.
        direction[t, axis] = np.sign(smooth(gradient[t, axis], 1)) * rng.uniform(0.01, 0.03, shape)
        models = (StateModel(flows + sign * direction, Curvelets(shape), shape) for sign in (1, -1))
        ahead, behind = (model.gradient(solver.unknowns, solver.compute_frame_cost)[0] for model in models)
        assert (ahead - behind) / 2 == pytest.approx(np.vdot(gradient, direction), rel=0.02)


@pytest.mark.parametrize("kind", SOLVERS)
def test_the_cost_falls_in_every_round(kind):
    solver = kind(window_of(footage(shape=(48, 64), count=4)), SequentialParameters(steps=10))
    costs = [solver.compute_cost()]
    for _ in range(4):
        solver.improve_frames()
        solver.refine_motion()
        costs.append(solver.compute_cost())
    assert all(later < earlier for earlier, later in pairwise(costs)), costs


@pytest.mark.parametrize(
    ("kind", "scale", "dictionary", "least_gain"),
    [
        (DirectSolver, 2, "curvelet", 5),
        (DirectSolver, 3, "curvelet", 3),
        (DirectSolver, 4, "curvelet", 2),
        (AdjointSolver, 2, "curvelet", 3),
        (AdjointSolver, 2, "wavelet", 3),
    ],
)
def test_frames_and_motion_are_recovered(kind, scale, dictionary, least_gain):
    clip = footage(scale=scale)
    window = window_of(clip)
    solved = kind(window, SequentialParameters(rounds=4, dictionary=dictionary)).solve()
    assert (psnr(solved.frames, clip.truth) - psnr(clip.lanczos, clip.truth)).mean() > least_gain
    before, after = (
        np.mean(
            [np.hypot(*(resize_flow(flow, (96, 120)) - true)) for flow, true in zip(flows, clip.flows, strict=True)]
        )
        for flows in (window.flows, solved.flows)
    )
    assert after < before


def test_the_gain_comes_from_the_neighbouring_frames():
    clip = footage()
    together, apart = (
        psnr(DirectSolver(window_of(clip), SequentialParameters(temporal_weight=weight)).solve().frames, clip.truth)
        for weight in (1, 0)
    )
    assert (together - apart).min() > 2


def test_wrong_motion_falls_back_to_the_single_frame(rng):
    clip = footage(noise=2.0)
    window = replace(window_of(clip), flows=as_float(rng.uniform(4, 9, (5, 2, 1, 1)) * np.ones((48, 60))))
    frames = DirectSolver(window, SequentialParameters()).solve().frames
    assert (psnr(frames, clip.truth) > psnr(clip.lanczos, clip.truth)).all()
    untied = DirectSolver(window, SequentialParameters(temporal_weight=0)).solve().frames
    assert (psnr(frames, clip.truth) > psnr(untied, clip.truth) - 0.1).all()


def test_a_fade_keeps_each_frames_brightness():
    clip = footage(noise=3.0)
    low = clip.low * as_float(np.linspace(1, 0.8, 6))[:, None, None]
    frames = DirectSolver(replace(window_of(clip), frames=low), SequentialParameters()).solve().frames
    np.testing.assert_allclose(frames.mean(axis=(1, 2)), low.mean(axis=(1, 2)), atol=0.5)


@pytest.mark.parametrize("kind", SOLVERS)
@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 9, 7), (3, 2, 5)])
def test_a_flat_picture_stays_flat_at_any_size(kind, shape):
    low = np.full(shape, 77, np.float32)
    frames = (
        kind(Window(low, estimate_consecutive_flows(low), footage().camera), SequentialParameters(rounds=2))
        .solve()
        .frames
    )
    np.testing.assert_allclose(frames, 77, atol=0.2)
