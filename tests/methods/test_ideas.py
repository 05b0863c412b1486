"""Each term of each paper's method does work of its own, on the kind of problem that it is for."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from skimage import data

from benchmarks.ablation import IDEAS
from benchmarks.footage import recorded
from tests.support import footage, psnr
from vsr_cli.arrays import as_float
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.methods.curvelet.parameters import CurveletParameters
from vsr_cli.methods.curvelet.solve import SparseProblem, fit_least_squares
from vsr_cli.methods.method import FrameFacts, Window
from vsr_cli.methods.registry import METHODS
from vsr_cli.methods.restraint import limit_artefact_sharpening
from vsr_cli.methods.samples import DataTerm, Neighbourhood
from vsr_cli.methods.sequential.adjoint import AdjointSolver
from vsr_cli.methods.sequential.parameters import SequentialParameters
from vsr_cli.motion.flow import estimate_consecutive_flows, resize_flow
from vsr_cli.operators.filters import smooth
from vsr_cli.operators.separable import enlarge
from vsr_cli.training.scenes import generate_burst


def filmed(truth, noise):
    low = recorded(as_float(truth), camera := Camera(2, Blur("bicubic"), noise))
    return Window(low, estimate_consecutive_flows(low), camera), as_float(truth)


def pan(picture):
    return np.stack([picture[y : y + 64, x : x + 80] for y, x in ((0, 0), (1, 2), (2, 3), (3, 5), (5, 6))])


SCENES = {
    "clean": lambda: filmed(footage(shape=(64, 80), count=5).truth, 0.3),
    "noisy": lambda: filmed(pan(data.chelsea()[90:, 130:, 1]), 6),
    "bricks": lambda: filmed(pan(data.brick()[100:, 100:]), 6),
    "gravel": lambda: filmed(pan(data.gravel()[100:, 100:]), 2),
    "burst": lambda: filmed(generate_burst(1, (64, 80), 6)[1].mean(axis=3), 0.3),
    "sheared": lambda: filmed(np.concatenate([pan(data.gravel())[:, :32], pan(data.grass())[::-1, 32:]], axis=1), 0.3),
}


@cache
def scene(name):
    return SCENES[name]()


def solved(window, method, **settings):
    return METHODS[method].solve(window, replace(METHODS[method].presets["balanced"], **settings))


@cache
def score(name, method, **settings):
    window, truth = scene(name)
    return psnr(solved(window, method, **settings).frames, truth).mean()


ADJOINT = {"solver": "adjoint", "rounds": 3, "dictionary": "wavelet"}
TERMS = {
    "direct: the tie between frames": ("clean", "sequential", {}, {"temporal_weight": 0}, 1),
    "direct: the spatial prior": ("noisy", "sequential", {}, {"spatial_weight": 0}, 0.5),
    "adjoint: the errors' l1": ("clean", "sequential", ADJOINT, {"temporal_weight": 0}, 1),
    "adjoint: the spatial prior": ("noisy", "sequential", ADJOINT, {"spatial_weight": 0}, 0.5),
    "adjoint: the coefficients' l1": (
        "bricks",
        "sequential",
        ADJOINT | {"dictionary": "curvelet", "spatial_weight": 0, "sparsity_weight": 3},
        {"sparsity_weight": 0},
        0.5,
    ),
    "curvelet: shrinkage": ("bricks", "curvelet", {}, {"iterations": 0}, 0.5),
    "curvelet: the threshold": ("bricks", "curvelet", {}, {"sparsity_weight": 0}, 0.5),
    "curvelet: local weights": ("bricks", "curvelet", {}, {"adaptive": False}, 0.1),
    "multiview: the background's prior": ("noisy", "multiview", {}, {"background_weight": 0}, 0.3),
    "multiview: the foregrounds' prior": ("burst", "multiview", {}, {"foreground_weight": 0}, 0.3),
    "multiview: the transforms' step": ("burst", "multiview", {}, {"motion_bound": 0}, 0.05),
    "multiview: solving alone": ("sheared", "multiview", {}, {"fallback": False}, 0.3),
    "sadmm: total variation": ("noisy", "sadmm", {}, {"tv_weight": 0}, 0.5),
}


@pytest.mark.parametrize("term", TERMS)
def test_the_picture_is_worse_without(term):
    name, method, settings, removed, least = TERMS[term]
    assert score(name, method, **settings) - score(name, method, **settings | removed) > least


def motion_error_left(rng, width, **settings):
    """Return the share of a perturbation's end-point error that the adjoint solver leaves."""
    clip = footage(shape=(64, 80), count=4, blur="gaussian:1.12")
    wrong = as_float([[smooth(as_float(rng.normal(size=(64, 80))), width) for _ in "xy"] for _ in clip.flows])
    start = as_float([resize_flow(flow, (32, 40)) for flow in clip.flows + wrong * (0.4 / wrong.std())])
    window = Window(clip.low, start, replace(clip.camera, noise=0.3))
    flows = solved(window, "sequential", solver="adjoint", dictionary="wavelet", **settings).flows
    before, after = (
        np.mean([np.hypot(*(resize_flow(a, (64, 80)) - b)) for a, b in zip(each, clip.flows, strict=True)])
        for each in (start, flows)
    )
    return after / before


def test_the_papers_motion_step_alone_cuts_the_error_of_a_perturbed_flow_by_a_third(rng):
    assert motion_error_left(rng, 12, realign=False) < 2 / 3


def test_realigning_alone_halves_it(rng):
    assert motion_error_left(rng, 12, motion_steps=0, rounds=3) < 1 / 2


def test_the_motions_total_variation_smooths_a_flow_where_the_picture_says_nothing(rng):
    flows = as_float(rng.normal(0, 0.2, (2, 2, 12, 12)))
    window = Window(np.full((3, 12, 12), 90, np.float32), flows, Camera(2, Blur("bicubic"), 0.3))
    assert solved(window, "sequential", solver="adjoint", realign=False).flows.std() < flows.std() / 2


def test_the_cost_to_move_keeps_a_round_near_where_it_began():
    def distance(move_cost):
        solver = AdjointSolver(scene("noisy")[0], SequentialParameters(move_cost=move_cost, dictionary="wavelet"))
        before = solver.unknowns.copy()
        solver.improve_frames()
        return np.abs(solver.unknowns - before).sum()

    assert distance(1) < 0.85 * distance(0)


def sparse_problem(**settings):
    window, _ = scene("bricks")
    start = enlarge(window.frames[2], 2)
    term = DataTerm(window.frames[2], Neighbourhood(window).collect_both_sides(2, 2), start, window.camera)
    parameters = CurveletParameters(iterations=40, tolerance=0, **settings)
    return SparseProblem(term, fit_least_squares(term, start, window.camera), window.camera, parameters)


def test_the_curvelet_gradient_matches_finite_differences(rng):
    problem = sparse_problem(sparsity_weight=0)
    point = problem.start + as_float(rng.normal(0, 5, problem.start.shape))
    step = as_float(np.sign(gradient := problem.compute_gradient(point)) * rng.uniform(0, 1, point.shape))
    slope = (problem.compute_cost(point + step) - problem.compute_cost(point - step)) / 2
    assert slope == pytest.approx(np.vdot(gradient, step), rel=0.01)


@pytest.mark.parametrize("removed", [{"halvings": 0}, {"acceleration": False}])
def test_continuation_and_momentum_each_reach_a_cost_in_fewer_steps(removed):
    costs, without = ([p.compute_cost(x) for x in p.iterates()] for p in (sparse_problem(), sparse_problem(**removed)))
    assert min(without[:20]) > costs[15]


def test_a_codecs_flat_areas_are_left_to_lanczos_and_its_detail_is_not(rng):
    low = as_float(np.concatenate([np.full((40, 60), 90), rng.uniform(40, 200, (40, 60))], axis=1))[None]
    window = Window(low, estimate_consecutive_flows(low), Camera(2, Blur("bicubic"), 2), facts=[FrameFacts(None, 12)])
    plain, change = enlarge(low[0], 2), as_float(rng.normal(0, 2, (80, 240)))
    kept = limit_artefact_sharpening(plain + change, window, 0) - plain
    assert kept[:, :60].std() < 0.1 < 1.8 < kept[:, -60:].std()
    np.testing.assert_array_equal(
        limit_artefact_sharpening(plain + change, replace(window, facts=()), 0), plain + change
    )


def test_the_ablation_covers_every_papers_method():
    assert {name.split()[0] for name in IDEAS} == {name for name in METHODS if METHODS[name].solve} - {"fusion"}
