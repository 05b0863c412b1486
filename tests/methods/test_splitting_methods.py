"""The sadmm and curvelet methods."""

import numpy as np
import pytest

import vsr_cli
from tests.support import footage, psnr, run
from vsr_cli.arrays import as_float
from vsr_cli.methods.method import Window
from vsr_cli.methods.samples import DataTerm, Neighbourhood
from vsr_cli.motion.flow import estimate_consecutive_flows


def gain(method, scale=2, **settings):
    clip = footage(scale=scale)
    frames = vsr_cli.upscale(clip.low, scale, method=method, blur="bicubic", noise=0.3, settings=settings)
    return (psnr(frames, clip.truth) - psnr(clip.lanczos, clip.truth)).mean()


@pytest.mark.parametrize("variation", ["isotropic", "anisotropic"])
@pytest.mark.parametrize("solver", ["fsr-sadmm", "fsr-admm", "admm"])
def test_each_sadmm_solver_sharpens(solver, variation):
    assert gain("sadmm", solver=solver, variation=variation, iterations=60) > 1


@pytest.mark.parametrize("scale", [2, 4])
def test_curvelet_gains_from_the_neighbouring_frames(scale):
    assert gain("curvelet", scale) > gain("curvelet", scale, radius=0) + 1


def test_curvelet_converges_without_acceleration_at_a_long_step():
    converged = gain("curvelet", acceleration="off", step=1.9, iterations=30)
    assert converged > 3
    assert converged > gain("curvelet", iterations=0) + 0.05  # the least-squares start alone gains over 3 dB


def test_the_data_term_is_symmetric_and_positive(rng):
    clip = footage()
    neighbours = Neighbourhood(Window(clip.low, estimate_consecutive_flows(clip.low), clip.camera)).collect_both_sides(
        2, 3
    )
    data = DataTerm(clip.low[2], neighbours, clip.lanczos[2], clip.camera)
    x, y = as_float(rng.normal(size=(2, 96, 120)))
    assert [other.index for other in neighbours] == [1, 0, 3, 4, 5]
    assert np.vdot(data.multiply(x), y) == pytest.approx(np.vdot(x, data.multiply(y)), abs=0.01)
    assert np.vdot(data.multiply(x), x) > 0


@pytest.mark.parametrize(
    ("method", "setting", "said"),
    [
        ("sadmm", "linear_step=0.2", "above 0 and at most 0.125"),
        ("sadmm", "first_dual_step=1", "above 0 and below 1"),
        ("sadmm", "second_dual_step=1.5", "above 0 and at most 1"),
        ("sadmm", "penalty=0", "above 0"),
        ("curvelet", "step=2", "above 0 and below 2"),
        ("curvelet", "step=1.5", "above 0 and at most 1"),
        ("curvelet", "acceleration=maybe", "on or off"),
    ],
)
def test_settings_that_would_not_converge_are_refused_with_the_range(clip, method, setting, said):
    assert said in run("upscale", clip, "-m", method, "--set", setting, status=2).stderr
