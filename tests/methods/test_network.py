"""The engine that runs fusion's networks."""

import numpy as np
import pytest
from scipy import ndimage

from tests.support import ROOT
from vsr_cli.arrays import as_float
from vsr_cli.methods.fusion.model import FusionModel
from vsr_cli.methods.model_files import SHIPPED
from vsr_cli.methods.networks import general, residual
from vsr_cli.methods.networks.onnx_file import read_graph


@pytest.mark.parametrize(("scale", "shape"), [(2, (41, 196)), (4, (7, 47)), (3, (1, 1)), (3, (50, 161)), (1, (4, 150))])
def test_the_fast_network_agrees_with_plain_convolutions_in_strips(monkeypatch, rng, scale, shape):
    def convolved(values, taps):
        return np.array(
            [sum(ndimage.correlate(*pair, mode="constant") for pair in zip(values, own, strict=True)) for own in taps]
        )

    model = FusionModel(SHIPPED / f"fusion_x{scale}.onnx")
    monkeypatch.setattr(residual, "_STRIP_COLUMNS", 1)
    for part in ("frames", "colour"):
        head, *paired, tail = model.kernels[part]
        state = convolved(features := as_float(rng.normal(size=(head.shape[1], *shape))), head)
        for first, second in zip(paired[::2], paired[1::2], strict=True):
            state += convolved(convolved(state, first).clip(0), second)
        np.testing.assert_allclose(model.networks[part].run(features), convolved(state, tail), atol=3e-3)


def test_opencv_runs_a_format_1_model_in_bands_as_the_fast_network_does(monkeypatch, rng):
    model, features = FusionModel(path := ROOT / "tests/stored/fusion_1.onnx"), as_float(rng.normal(size=(29, 101, 96)))
    monkeypatch.setattr(general, "_BAND_PIXELS", 700)
    monkeypatch.setattr(general, "import_runtime", pytest.fail)
    network = general.GeneralNetwork(read_graph(path.read_bytes()), 29, 4, "it")
    assert network.reach == 4
    np.testing.assert_allclose(model.networks["frames"].run(features), network.run(features), atol=2e-3)
