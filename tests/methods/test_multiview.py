from itertools import pairwise

import numpy as np
import pytest

import vsr_cli
from benchmarks.multiview import SpreadSpectrum
from tests.support import SAMPLES, footage, psnr
from vsr_cli.arrays import as_float
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.methods.multiview.algorithm import JointSolver, Model
from vsr_cli.methods.multiview.view import View, compute_slopes
from vsr_cli.motion.transforms import move_corners, shift, transform_warp
from vsr_cli.operators.filters import smooth
from vsr_cli.solvers.sparse_priors import HaarPrior, VariationPrior
from vsr_cli.training.scenes import generate_burst

SHAPE, CANVAS = (48, 64), (64, 80)
CAMERA = Camera(2, Blur("box")).make_sampling((24, 32))
TILTED = np.array([[1.02, 0.03, 7], [-0.02, 0.99, 8], [2e-4, -1e-4, 1]])


def solver_from_nothing(prior, kind, measure=CAMERA, gain=0.3):
    views = generate_burst(1, SHAPE, 4, shake=0.6)[1].mean(axis=3)
    views = [View(measure.forward(x), measure, SHAPE, shift(8, 8), CANVAS, j and kind) for j, x in enumerate(views)]
    images = [np.zeros(shape, np.float32) for shape in (CANVAS, *[SHAPE] * 4)]
    return JointSolver(views, images, Model([prior(image + 0.5, 3) for image in images], gain, 4))


@pytest.mark.parametrize("kind", ["translation", "affine", "homography"])
@pytest.mark.parametrize("prior", [VariationPrior, HaarPrior])
def test_the_objective_never_rises(prior, kind):
    solver = solver_from_nothing(prior, kind)
    values = [solver.compute_objective()]
    for move_cost in 200 * 0.4 ** np.arange(10):
        solver.improve_images(move_cost, 8)
        values.append(solver.compute_objective())
        solver.improve_transforms()
        values.append(solver.compute_objective())
    assert all(later <= earlier * (1 + 1e-6) for earlier, later in pairwise(values)), values
    assert values[-1] < values[0] / 100
    assert solver.views[1].parameters.any()


def test_a_falling_cost_to_move_recovers_views_from_few_measurements(rng):
    truth, measure = generate_burst(1, SHAPE, 4, shake=0.6)[1].mean(axis=3), SpreadSpectrum(SHAPE, 0.3, rng)

    def score(first_cost):
        solver = solver_from_nothing(HaarPrior, "affine", measure, 1.1)
        for move_cost in first_cost * 0.7 ** np.arange(24):
            solver.improve_images(move_cost, 10)
            solver.improve_transforms()
        return psnr(np.stack([solver.render_view(j) for j in range(4)]), truth).mean()

    assert score(2500) > max(score(0) + 10, 22)


@pytest.mark.parametrize("prior", [VariationPrior, HaarPrior])
def test_the_image_gradient_matches_finite_differences(prior, rng):
    solver = solver_from_nothing(prior, "affine", SpreadSpectrum(SHAPE, 0.3, rng))
    for view in solver.views:
        view.observed *= 0.01  # so that the priors' share shows
    images = [as_float(rng.normal(0, 3, image.shape)) for image in solver.images]
    for index, gradient in enumerate(solver.compute_objective_and_gradients(images)[1]):
        step = as_float(rng.uniform(0, 0.05, gradient.shape) * np.sign(gradient))
        moved = ([x + sign * step if i == index else x for i, x in enumerate(images)] for sign in (1, -1))
        ahead, behind = (solver.compute_objective_and_gradients(each)[0] for each in moved)
        assert (ahead - behind) / 2 == pytest.approx(np.vdot(gradient, step), rel=0.01)


@pytest.fixture
def background():
    return smooth(footage(shape=CANVAS, count=1).truth[0], 1.5)


def test_the_jacobian_matches_finite_differences(background):
    view = View(np.zeros((24, 32), np.float32), CAMERA, SHAPE, TILTED, CANVAS, "homography")
    for step, column in zip(np.eye(8) / 5, view.compute_jacobian(compute_slopes(background)), strict=True):
        ahead, behind = (view.compute_residual(background, 0, view.build_warp(sign * step)) for sign in (1, -1))
        assert np.linalg.norm((ahead - behind) * 2.5 - column) < 0.03 * np.linalg.norm(column)


def test_alignment_recovers_a_known_homography_and_keeps_its_bounds(background):
    observed = CAMERA.forward(transform_warp(TILTED, SHAPE, CANVAS).forward(background))
    free, bounded = (View(observed, CAMERA, SHAPE, shift(8, 7), CANVAS, "homography") for _ in range(2))
    for _ in range(8):
        free.align(background, compute_slopes(background), 0, 5)
        bounded.align(background, compute_slopes(background), 0, 0.1)
    np.testing.assert_allclose(move_corners(free.transform, SHAPE), move_corners(TILTED, SHAPE), atol=0.02)
    assert np.abs(bounded.parameters).max() == pytest.approx(0.1)


def test_a_fast_pan_is_followed():
    clip = footage(count=14, speed=9.3)
    frames = vsr_cli.upscale(clip.low, method="multiview", blur="bicubic", noise=0.3)
    assert (psnr(frames, clip.truth) - psnr(clip.lanczos, clip.truth)).min() > 1


def test_its_motion_is_scored_like_any_other(tmp_path):
    report = vsr_cli.upscale_file(
        SAMPLES / "tiny/low", f"{tmp_path}/out/", method="multiview", reference_flow=SAMPLES / "tiny/flow"
    )
    assert 0 < report["summary"]["epe"] < 0.5
