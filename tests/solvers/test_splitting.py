from itertools import islice

import numpy as np
import pytest
from scipy import optimize

from tests.support import footage
from vsr_cli.arrays import as_float
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.solvers.forward_backward import Schedule, estimate_operator_norm, forward_backward
from vsr_cli.solvers.proximal import soft_threshold
from vsr_cli.solvers.stopping import iterate_until
from vsr_cli.solvers.tv_splitting import TvProblem, iterate_direct_admm, iterate_fsr_admm, iterate_fsr_sadmm

SPLITTINGS = [lambda *given: iterate_fsr_sadmm(*given, 0.8, 1), iterate_fsr_admm, iterate_direct_admm]


def after(iterates, count):
    return next(islice(iterates, count, None))


@pytest.mark.parametrize(("isotropic", "knee"), [(True, 0), (False, 0), (True, 6)])
@pytest.mark.parametrize("scale", [2, 3])
def test_the_three_splittings_reach_the_same_minimum(isotropic, knee, scale, rng):
    clip = footage(shape=(24, 36), count=1, scale=scale)
    start = clip.lanczos[0]
    problem = TvProblem(
        clip.camera.make_sampling(clip.low.shape[1:]), clip.low[0], np.full_like(start, 0.5), isotropic, knee
    )
    answers = [after(splitting(problem, start, 0.03), 1500) for splitting in SPLITTINGS]
    costs = [problem.cost(answer) for answer in answers]
    assert costs == pytest.approx([costs[0]] * 3, rel=2e-4)
    assert all(problem.cost(answers[0] + as_float(rng.normal(0, 0.3, start.shape))) > costs[0] for _ in range(5))


@pytest.mark.parametrize("splitting", SPLITTINGS)
def test_a_splitting_lowers_a_step_by_the_known_amount(splitting):
    step = np.zeros((6, 10), np.float32)
    step[:, 5:] = 4
    problem = TvProblem(Camera(1, Blur("box")).make_sampling((6, 10)), step, np.full_like(step, 2))
    np.testing.assert_allclose(after(splitting(problem, step, 1), 600), np.where(step, 3.6, 0.4), atol=2e-3)


def test_iterating_stops_on_a_small_relative_change():
    def halving():
        return (as_float([1 + 0.5**k]) for k in range(99))

    assert [iterate_until(halving(), tolerance, 20)[1] for tolerance in (0.1, 0.01, 0)] == [4, 8, 20]


@pytest.fixture
def lasso(rng):
    matrix, target = as_float(rng.normal(size=(30, 20))), as_float(rng.normal(size=30))
    split = np.hstack([matrix, -matrix]).astype(float)
    parts = optimize.minimize(
        lambda v: np.square(split @ v - target).sum() / 2 + 2 * v.sum(),
        np.zeros(40),
        bounds=[(0, None)] * 40,
        tol=1e-12,
    ).x
    return matrix, target, parts[:20] - parts[20:]


def test_the_operator_norm_is_found_from_above(lasso):
    matrix = lasso[0]
    found = estimate_operator_norm(lambda v: np.abs(matrix.T @ matrix) @ v, np.ones(20, np.float32))
    assert 1 <= found / np.linalg.norm(np.abs(matrix.T @ matrix), 2) < 1.11


def test_forward_backward_solves_a_lasso_and_momentum_speeds_it(lasso):
    matrix, target, answer = lasso

    def iterates(accelerate, schedule):
        def gradient(a):
            return matrix.T @ (matrix @ a - target)

        step = 1 / np.linalg.norm(matrix, 2) ** 2
        return forward_backward(gradient, soft_threshold, np.zeros(20, np.float32), step, schedule, accelerate)

    for accelerate in (False, True):
        *_, settled = islice(iterates(accelerate, Schedule(2, halvings=3, stage_length=5, tolerance=1e-6)), 2000)
        np.testing.assert_allclose(settled, answer, atol=1e-3)
    slow, fast = (np.linalg.norm(after(iterates(accelerate, Schedule(2)), 15) - answer) for accelerate in (False, True))
    assert fast < slow / 2
