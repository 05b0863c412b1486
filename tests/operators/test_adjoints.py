from types import SimpleNamespace

import numpy as np
import pytest
from curvelets.numpy import UDCT

from vsr_cli.arrays import as_float
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.methods.sequential.recursion import Slot
from vsr_cli.operators.curvelet import Curvelets
from vsr_cli.operators.differences import Gradient, NeighbourDifferences, add_weighted_laplacian
from vsr_cli.operators.filter_bank import FilterBank
from vsr_cli.operators.filters import convolve
from vsr_cli.operators.haar import Haar
from vsr_cli.operators.separable import make_centred_grid, make_resampling
from vsr_cli.operators.spectral import build_folding, from_spectrum, to_spectrum
from vsr_cli.operators.warp import Warp


def blurred(plane):
    return convolve(plane, Camera(3, Blur("bicubic")).fit_taps_before_bilinear())


SHAPES = [(3, 3), (6, 21), (39, 30)]
OPERATORS = {
    "bicubic camera": lambda shape, rng: Camera(3, Blur("bicubic")).make_sampling((shape[0] // 3, shape[1] // 3)),
    "box camera": lambda shape, rng: Camera(3, Blur("box")).make_sampling((shape[0] // 3, shape[1] // 3)),
    "wide camera": lambda shape, rng: Camera(1, Blur("gaussian", 5)).make_sampling(shape),
    "resampling": lambda shape, rng: make_resampling(make_centred_grid(shape), make_centred_grid((50, 7))),
    "warp": lambda shape, rng: Warp(as_float(rng.normal(0, 4, (2, *shape)))),
    "folding": lambda shape, rng: build_folding(
        Camera(3, Blur("bicubic")).make_sampling((shape[0] // 3, shape[1] // 3))
    ),
    "spectrum": lambda shape, rng: SimpleNamespace(forward=to_spectrum, adjoint=from_spectrum),
    "convolution": lambda shape, rng: SimpleNamespace(forward=blurred, adjoint=blurred),
    "reframing warp": lambda shape, rng: Warp(as_float(rng.normal(0, 4, (2, 8, 25))), shape),
    "gradient": lambda shape, rng: Gradient(),
    "neighbours": lambda shape, rng: NeighbourDifferences(),
    "haar": lambda shape, rng: Haar(),
    "curvelets": lambda shape, rng: Curvelets(shape),
}


def assert_adjoint(operator, x, rng):
    image = operator.forward(x)
    y = as_float(rng.normal(size=image.shape))
    gap = np.vdot(image, y) - np.vdot(x, operator.adjoint(y))
    assert abs(gap) < 1e-5 * np.linalg.norm(image) * np.linalg.norm(y)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", OPERATORS)
def test_dot_product(name, shape, rng):
    assert_adjoint(OPERATORS[name](shape, rng), as_float(rng.normal(size=shape)), rng)


@pytest.mark.parametrize(("side", "scale"), [(5, 1), (3, 1), (14, 2), (15, 3)])
def test_dot_product_of_a_filter_bank(side, scale, rng):
    bank = FilterBank(as_float(rng.normal(size=(4, side, side))), scale)
    assert_adjoint(bank, as_float(rng.normal(size=(4, 9, 12))), rng)


def test_dot_product_of_a_slot(rng):
    assert_adjoint(Slot(5, (2, 3), 20), as_float(rng.normal(size=20)), rng)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", ["haar", "curvelets"])
def test_frames_are_tight(name, shape, rng):
    frame, x = OPERATORS[name](shape, rng), as_float(rng.normal(size=shape))
    np.testing.assert_allclose(frame.adjoint(frame.forward(x)), x, atol=1e-3)


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (5, 1), *SHAPES])
def test_the_fused_laplacian_matches_its_operators(shape, rng):
    x, weights = as_float(rng.normal(size=shape)), as_float(rng.uniform(size=(4, *shape)))
    out, differences = np.ones_like(x), NeighbourDifferences()
    add_weighted_laplacian(x, weights, out)
    np.testing.assert_allclose(out, 1 + differences.adjoint(weights * differences.forward(x)), atol=1e-5)


@pytest.mark.parametrize("scales", [2, 3, 5])
def test_the_curvelets_are_the_packages_own(scales, rng):
    plane, transform = as_float(rng.normal(size=(48, 80))), UDCT((64, 96), num_scales=scales)
    expected = transform.vect(transform.forward(np.pad(plane, 8)))
    np.testing.assert_allclose(Curvelets(plane.shape, scales).forward(plane).view(np.complex64), expected, atol=1e-4)
