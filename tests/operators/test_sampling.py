import cv2
import numpy as np
import pytest
from scipy import ndimage

from vsr_cli.arrays import as_float
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.operators.area import find_active_area
from vsr_cli.operators.fused import FusedSamples
from vsr_cli.operators.separable import BOX, enlarge
from vsr_cli.operators.spectral import build_folding, from_spectrum, to_spectrum
from vsr_cli.operators.warp import Warp


def test_the_warp_is_cubic_spline_interpolation(rng):
    plane, flow = as_float(rng.normal(size=(40, 50))), as_float(rng.uniform(-2, 2, (2, 40, 50)))
    expected = ndimage.map_coordinates(plane, np.indices(plane.shape) + flow[::-1], order=3, mode="reflect")
    np.testing.assert_allclose(Warp(flow).forward(plane)[4:-4, 4:-4], expected[4:-4, 4:-4], atol=0.02)


@pytest.mark.parametrize("wild", [np.nan, np.inf, -np.inf, 1e30, -300])
def test_wild_flow_stays_inside_the_plane(wild):
    warp = Warp(np.full((2, 5, 7), wild, np.float32))
    assert not warp.inside.any()
    np.testing.assert_allclose(warp.forward(np.full((5, 7), 9, np.float32)), 9, rtol=1e-5)


def test_a_warp_refuses_a_plane_of_another_shape():
    with pytest.raises(ValueError, match="shape"):
        Warp(np.zeros((2, 5, 7), np.float32)).forward(np.zeros((6, 7), np.float32))


@pytest.mark.parametrize("scale", [2, 3, 4])
def test_enlarging_agrees_with_opencv(scale, rng):
    plane = as_float(rng.uniform(0, 255, (20, 24)))
    expected = cv2.resize(plane, None, fx=scale, fy=scale, interpolation=cv2.INTER_LANCZOS4)
    np.testing.assert_allclose(enlarge(plane, scale)[16:-16, 16:-16], expected[16:-16, 16:-16], atol=0.01)
    np.testing.assert_array_equal(enlarge(plane, scale, BOX), plane.repeat(scale, 0).repeat(scale, 1))


def test_black_bars_are_found_and_darkness_is_not_one():
    frames = np.full((2, 60, 80), 16, np.float32)
    assert find_active_area(frames) == (slice(None), slice(None))
    frames[:, 10:50] = 90
    assert find_active_area(frames, inset=2) == (slice(12, 48), slice(0, 80))


@pytest.mark.parametrize("blur", ["bicubic", "box", "gaussian:1.6"])
@pytest.mark.parametrize("scale", [1, 2, 3, 4])
def test_the_camera_folds_the_spectrum(blur, scale, rng):
    sampling, plane = (
        Camera(scale, Blur.parse(blur)).make_sampling((7, 10)),
        as_float(rng.normal(size=(7 * scale, 10 * scale))),
    )
    folded = from_spectrum(build_folding(sampling).forward(to_spectrum(plane)))
    np.testing.assert_allclose(folded, sampling.forward(plane), atol=1e-5)


def test_fused_samples_are_the_normal_equations_of_bilinear_sampling(rng):
    shape, fused = (6, 9), FusedSamples((6, 9))
    positions, values, trust = rng.uniform(-1.5, [[10], [7]], (2, 300)), rng.normal(size=300), rng.uniform(size=300)
    for half in (slice(150), slice(150, None)):
        fused.add(positions[:, half], values[half], trust[half])
    basis = np.eye(54).reshape(-1, *shape)
    matrix = np.transpose([ndimage.map_coordinates(unit, positions[::-1], order=1, mode="nearest") for unit in basis])
    weighted = matrix.T * trust * ((positions >= -0.5) & (positions <= [[8.5], [5.5]])).all(axis=0)
    plane = as_float(rng.normal(size=shape))
    np.testing.assert_allclose(fused.multiply(plane).ravel(), weighted @ matrix @ plane.ravel(), atol=1e-4)
    np.testing.assert_allclose(fused.right_side.ravel(), weighted @ values, atol=1e-4)
