import numpy as np
import pytest

from tests.support import footage
from vsr_cli.arrays import as_float
from vsr_cli.quality import metrics
from vsr_cli.quality.flicker import measure_flicker


def test_psnr_has_its_textbook_value_and_a_cap():
    plane = np.zeros((4, 4), np.float32)
    assert metrics.compute_psnr(plane + 2.55, plane) == pytest.approx(40)
    assert metrics.compute_psnr(plane, plane) == metrics.compute_psnr(plane + 1e-5, plane) == 100


def test_correlation_is_pearsons_and_defined_for_flat_pictures(rng):
    a, b, flat = as_float(rng.normal(size=99)), as_float(rng.normal(size=99)), np.full(99, 7, np.float32)
    assert metrics.compute_correlation(a, a + b) == pytest.approx(np.corrcoef(a, a + b)[0, 1], abs=1e-6)
    assert (metrics.compute_correlation(flat, flat), metrics.compute_correlation(flat, a)) == (1, 0)


def test_ssim_of_one_window_follows_the_formula(rng):
    a = as_float(rng.uniform(0, 255, (11, 11)))
    b = as_float(0.7 * a + rng.normal(0, 20, a.shape))
    taps = np.exp(-((np.arange(11) - 5) ** 2) / 4.5)
    weights = np.outer(taps, taps).ravel()
    m, n = (np.average(plane.ravel(), weights=weights) for plane in (a, b))
    (aa, ab), (_, bb) = np.cov(a.ravel(), b.ravel(), aweights=weights, bias=True)
    expected = (2 * m * n + 6.5025) * (2 * ab + 58.5225) / ((m * m + n * n + 6.5025) * (aa + bb + 58.5225))
    assert metrics.compute_ssim(a, b) == pytest.approx(expected, abs=1e-5)


def test_flow_errors_skip_unknown_flow():
    truth = as_float([[[1, 1e10, np.nan]], [[0, 0, 0]]])
    assert metrics.compute_flow_errors(np.zeros_like(truth), truth) == pytest.approx((1, 45))
    assert metrics.compute_flow_errors(truth, truth + 1e10) is None


def test_flicker_counts_change_and_not_motion():
    frame = footage().truth[0]
    moved = np.roll(frame, 2, axis=1)
    assert measure_flicker(frame, moved) < 0.5
    assert measure_flicker(frame, moved + 3) == pytest.approx(3, abs=0.5)
