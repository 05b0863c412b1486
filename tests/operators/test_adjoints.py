import numpy as np
import pytest

from vsr_cli.arrays import as_float
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.methods.sequential.recursion import Slot
from vsr_cli.operators.curvelet import Curvelets
from vsr_cli.operators.gradient import Gradient
from vsr_cli.operators.haar import Haar
from vsr_cli.operators.neighbours import NeighbourDifferences, add_weighted_laplacian
from vsr_cli.operators.separable import centred_grid, resampling
from vsr_cli.operators.warp import Warp

SHAPES = [(3, 3), (6, 21), (39, 30)]
OPERATORS = {
    "bicubic camera": lambda shape, rng: Camera(3, Blur("bicubic")).sampling((shape[0] // 3, shape[1] // 3)),
    "box camera": lambda shape, rng: Camera(3, Blur("box")).sampling((shape[0] // 3, shape[1] // 3)),
    "wide camera": lambda shape, rng: Camera(1, Blur("gaussian", 5)).sampling(shape),
    "resampling": lambda shape, rng: resampling(centred_grid(shape), centred_grid((50, 7))),
    "warp": lambda shape, rng: Warp(as_float(rng.normal(0, 4, (2, *shape)))),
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
