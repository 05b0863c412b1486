import numpy as np
import pytest
from scipy import optimize

from vsr_cli.arrays import as_float
from vsr_cli.operators.haar import Haar
from vsr_cli.solvers.admm import Split, run_admm
from vsr_cli.solvers.conjugate_gradient import solve_by_conjugate_gradients
from vsr_cli.solvers.lbfgs import Lbfgs
from vsr_cli.solvers.penalties import RootPenalty
from vsr_cli.solvers.proximal import shrink_groups, soft_threshold
from vsr_cli.solvers.total_variation import denoise_total_variation


@pytest.fixture
def system(rng):
    root = rng.normal(size=(60, 24))
    matrix, answer = root.T @ root, as_float(rng.normal(size=(3, 8)))

    def multiply(x, out):
        out[:] = (matrix @ x.ravel()).reshape(x.shape)

    return multiply, as_float((matrix @ answer.ravel()).reshape(3, 8)), answer


def test_conjugate_gradients_recover_a_known_answer(system):
    multiply, right_side, answer = system
    solution = np.zeros_like(answer)
    solve_by_conjugate_gradients(multiply, right_side, solution, steps=40)
    np.testing.assert_allclose(solution, answer, atol=1e-4)


def test_conjugate_gradients_stop_early_and_survive_an_exact_start(system):
    multiply, right_side, answer = system
    solution = np.zeros_like(answer)
    assert solve_by_conjugate_gradients(multiply, 0 * right_side, solution, steps=40) == 0
    assert solve_by_conjugate_gradients(multiply, right_side, solution, steps=40, tolerance=0.01) < 20
    np.testing.assert_allclose(solution, answer, atol=0.1)


def test_lbfgs_finds_the_bottom_of_rosenbrocks_valley():
    found = Lbfgs().minimise(lambda x: (optimize.rosen(x), as_float(optimize.rosen_der(x))), as_float([-1.2, 1]), 100)
    np.testing.assert_allclose(found, 1, atol=1e-3)


def test_admm_recovers_wavelet_shrinkage(rng):
    noisy, haar = as_float(rng.normal(size=(9, 12))), Haar()
    split = Split(haar, lambda values, step: soft_threshold(values, 0.5 * step), 2, noisy)
    found = run_admm(lambda _: (noisy + 2 * haar.adjoint(split.goal)) / 3, [split], noisy, 60)
    np.testing.assert_allclose(found, haar.adjoint(soft_threshold(haar.forward(noisy), 0.5)), atol=1e-4)


def test_total_variation_lowers_a_step_by_the_known_amount():
    step = np.zeros((1, 6, 10), np.float32)
    step[..., 5:] = 4
    np.testing.assert_allclose(denoise_total_variation(step, 2, 3, 200), np.where(step, 3.6, 0.4), atol=1e-3)


def test_proximal_maps_obey_moreaus_identity(rng):
    values = as_float(rng.normal(size=(2, 50)))
    np.testing.assert_allclose(soft_threshold(values, 0.7) + values.clip(-0.7, 0.7), values, atol=1e-6)
    in_the_ball = values * np.minimum(1, 0.7 / np.linalg.norm(values, axis=0))
    np.testing.assert_allclose(shrink_groups(values, 0.7, (0,)) + in_the_ball, values, atol=1e-6)


def test_the_reweighted_quadratic_touches_the_penalty_from_above():
    penalty, errors = RootPenalty(0.3, 2), as_float(np.linspace(0, 30, 61))
    for touch in (0, 7, 40):
        weight = penalty.weights(errors**2)[touch]
        gap = weight * errors**2 / 2 - penalty.values(errors**2)
        assert gap.argmin() == touch
