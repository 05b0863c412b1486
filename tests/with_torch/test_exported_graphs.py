"""What the fusion trainer writes runs on the fast kernel."""

import pytest

from vsr_cli.methods.fusion.model import PARTS, FusionModel, count_end_channels
from vsr_cli.methods.model_files import SHIPPED
from vsr_cli.methods.networks.residual import ResidualNetwork
from vsr_cli.training.fusion.export import save_onnx
from vsr_cli.training.fusion.network import Network


def assert_runs_on_the_kernel(networks, scale, path):
    save_onnx(networks, scale, path)
    assert [type(network) for network in FusionModel(path).networks.values()] == [ResidualNetwork] * len(PARTS)


@pytest.mark.parametrize(("scale", "channels", "blocks"), [(1, 4, 1), (2, 32, 4), (3, 20, 2), (4, 48, 3)])
def test_a_new_network_runs_on_the_kernel(tmp_path, scale, channels, blocks):
    networks = {
        part: Network.with_random_weights(*count_end_channels(part, scale), channels=channels, blocks=blocks)
        for part in PARTS
    }
    assert_runs_on_the_kernel(networks, scale, tmp_path / "m.onnx")


@pytest.mark.parametrize("start", [1, 2, 3, 4])
def test_a_network_started_from_a_shipped_one_runs_on_the_kernel(tmp_path, start):
    kernels = FusionModel(SHIPPED / f"fusion_x{start}.onnx").kernels
    networks = {part: Network.from_kernels(kernels[part], *count_end_channels(part, 3)) for part in PARTS}
    assert_runs_on_the_kernel(networks, 3, tmp_path / "m.onnx")
