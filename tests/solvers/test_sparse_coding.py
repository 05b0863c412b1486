import numpy as np
import pytest
from scipy import optimize

from vsr_cli.arrays import as_float
from vsr_cli.operators.filter_bank import FilterBank
from vsr_cli.solvers.coding_sweep import RELAXATION, THRESHOLD
from vsr_cli.solvers.convolutional_coding import find_sparse_code
from vsr_cli.solvers.proximal import project_balls, project_simplex, shrink_huber
from vsr_cli.solvers.stochastic_admm import run_stochastic_admm


def test_the_simplex_projection_agrees_with_a_general_solver(rng):
    columns = as_float(rng.normal(size=(7, 12)) * np.geomspace(0.01, 5, 12))
    for column, projected in zip(columns.T, project_simplex(columns).T, strict=True):
        sums_to_one = optimize.LinearConstraint(np.ones(7), 1, 1)
        found = optimize.minimize(
            lambda a, b: np.square(a - b).sum(),
            np.ones(7) / 7,
            column,
            bounds=[(0, None)] * 7,
            constraints=sums_to_one,
            tol=1e-12,
        )
        np.testing.assert_allclose(projected, found.x, atol=1e-4)


def test_only_filters_outside_their_ball_are_moved():
    np.testing.assert_allclose(project_balls(as_float([[[3, 4]], [[0.3, 0.4]]]), 1), [[[0.6, 0.8]], [[0.3, 0.4]]], 1e-6)


def test_the_huber_shrinkage_is_stationary(rng):
    values = as_float(rng.normal(0, 2, 50))
    shrunk = shrink_huber(values, 0.7, 0.4)
    np.testing.assert_allclose(shrunk + 0.7 * np.clip(shrunk / 0.4, -1, 1), values, atol=1e-5)


@pytest.mark.parametrize("project", [project_simplex, lambda x: project_balls(x, 1)])
def test_stochastic_admm_recovers_a_known_answer(project, rng):
    # The terms disagree, but their mean is |x - centre|^2 / 2 plus a constant.
    centre, offsets = as_float(rng.normal(size=(6, 3))), as_float(rng.normal(size=(5, 6, 3)))
    gradients = [lambda x, offset=offset: x - centre - offset for offset in offsets - offsets.mean(axis=0)]
    np.testing.assert_allclose(
        run_stochastic_admm(gradients, project, 0 * centre, 2, 3000, rng), project(centre), atol=1e-3
    )


def test_sparse_coding_finds_a_planted_code_and_is_optimal(rng):
    bank, planted = (
        FilterBank(project_balls(as_float(rng.normal(size=(6, 5, 5))), 1)),
        np.zeros((6, 20, 25), np.float32),
    )
    planted.flat[rng.choice(planted.size, 12, replace=False)] = rng.choice([-40, 40], 12)
    plane = bank.forward(planted)
    codes = find_sparse_code(plane, bank, 1, 400)
    pull = bank.adjoint(plane - bank.forward(codes))
    np.testing.assert_allclose(codes, planted, atol=2.5)
    np.testing.assert_allclose(pull[codes != 0], np.sign(codes[codes != 0]), atol=0.01)
    assert np.abs(pull).max() < 1.01


@pytest.mark.parametrize(("count", "shape"), [(1, (7, 9)), (4, (6, 48)), (5, (9, 49)), (11, (8, 101))])
def test_each_step_is_that_of_plain_admm(count, shape, rng):
    bank, weight = FilterBank(project_balls(as_float(rng.normal(size=(count, 5, 5))), 1)), 3
    plane, state = as_float(rng.normal(0, 20, shape)), np.zeros((count, *shape), np.float32)
    for steps in range(1, 5):
        dual = np.clip(state, -THRESHOLD, THRESHOLD)
        gap = np.fft.rfft2(plane - bank.forward(state - 2 * dual)) / (
            bank.compute_power_spectrum(shape) + weight / THRESHOLD
        )
        state += RELAXATION * (bank.adjoint(as_float(np.fft.irfft2(gap, shape))) - dual)
        expected = state - np.clip(state, -THRESHOLD, THRESHOLD)
        assert expected.any()
        np.testing.assert_allclose(find_sparse_code(plane, bank, weight, steps), expected, atol=2e-3)
