import numpy as np

from vsr_cli.arrays import as_float
from vsr_cli.motion.chain import compose, invert

INSIDE = (slice(None), slice(8, -8), slice(8, -8))


def zoom(factor):
    return as_float((np.indices((41, 41))[::-1] - 20) * (factor - 1))


def test_flows_are_composed_and_not_added():
    np.testing.assert_allclose(compose(zoom(1.2), zoom(1.25))[INSIDE], zoom(1.5)[INSIDE], atol=0.01)


def test_an_inverted_flow_leads_back():
    np.testing.assert_allclose(invert(zoom(1.1))[INSIDE], zoom(1 / 1.1)[INSIDE], atol=0.01)
