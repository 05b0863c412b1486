import shutil

import numpy as np
import pytest
import torch
from torch.nn import functional

import vsr_cli
from tests.support import X264, make, moving, run
from vsr_cli.arrays import as_float
from vsr_cli.methods.networks.residual import ResidualNetwork
from vsr_cli.methods.restoring.features import CHANNELS
from vsr_cli.methods.restoring.gauge import PoolingNetwork
from vsr_cli.methods.restoring.network import tune_taps
from vsr_cli.methods.restoring.wear import CONDITIONS
from vsr_cli.training.plans import RestorePlan
from vsr_cli.training.restoring import fitting, losses
from vsr_cli.training.restoring.convolution import convolve
from vsr_cli.training.restoring.network import Gauge, Restorer
from vsr_cli.training.restoring.trainer import train_restoring


def randomise(network):
    torch.manual_seed(0)
    for parameter in network.parameters():
        parameter.data = 0.05 * torch.randn_like(parameter)
    return network


def to_batch(features):
    return torch.from_numpy(features).permute(1, 2, 0)[:, :, None].contiguous()


def test_the_fast_convolution_and_its_gradients_are_pytorchs():
    torch.manual_seed(0)
    batch = torch.randn(8, 12, 2, 5, requires_grad=True)
    taps = torch.randn(7, 5, 3, 3, requires_grad=True)
    weights = torch.randn(8, 12, 2, 7)
    fast = convolve(batch, taps)
    plain = functional.conv2d(batch.permute(2, 3, 0, 1), taps, padding=1).permute(2, 3, 0, 1)
    found, wanted = ([result, *torch.autograd.grad(result, (batch, taps), weights)] for result in (fast, plain))
    torch.testing.assert_close(found, wanted, atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize(("crispness", "luma"), [(0, slice(0, 16)), (1, slice(16, 32))])
def test_the_package_runs_a_restorer_as_pytorch_does(rng, crispness, luma):
    restorer = randomise(Restorer(16, 2))
    features = as_float(rng.normal(size=(CHANNELS, 8, 20)))
    conditions = as_float(rng.normal(0, 5, CONDITIONS))
    wanted = restorer(to_batch(features), torch.from_numpy(conditions)[None])[:, :, 0].permute(2, 0, 1).detach().numpy()
    found = ResidualNetwork(tune_taps(restorer.export(), conditions, crispness)).run(features)
    np.testing.assert_allclose(found, np.concatenate([wanted[luma], wanted[32:]]), atol=1e-4)


def test_the_package_runs_a_gauge_as_pytorch_does(rng):
    gauge = randomise(Gauge())
    features = as_float(rng.normal(size=(CHANNELS, 8, 20)))
    wanted = gauge(to_batch(features), torch.ones(1))[0].detach().numpy()
    np.testing.assert_allclose(PoolingNetwork(gauge.export()).read(features, True), wanted, atol=1e-4)


def test_only_steeper_edges_meet_the_wanted_steepness_and_a_pattern_does_not():
    ramp = torch.arange(32.0).repeat(32, 1)

    def measure(crisp):
        planes = (
            plane.view(8, 4, 8, 4).permute(0, 2, 1, 3).reshape(8, 8, 1, 16) for plane in (crisp, 4 * ramp, 6 * ramp)
        )
        return float(losses._measure_steepness_error(*planes))

    assert measure(6 * ramp) < 0.01 * measure(4 * ramp)
    for pattern in ((-1) ** (ramp + ramp.T), (-1) ** ramp, (-1) ** (ramp.T // 2)):
        assert measure(4 * ramp + 2 * pattern) == pytest.approx(measure(4 * ramp), rel=0.01)


def test_an_interrupted_training_gives_the_same_model_and_it_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(fitting, "_CHECKPOINT_STEPS", 2)
    footage = tmp_path / "footage"
    footage.mkdir()
    make(footage / "a.mp4", moving("640x480", seconds=0.6), X264)
    plan = RestorePlan(examples=10, gauge_steps=2, judge_steps=2, small_steps=2, steps=4)

    def stop(stage, done, expected):
        if (stage, done) == ("training large", 3):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train_restoring([footage], None, tmp_path / "own.npz", plan, False, stop)
    work = shutil.copytree(tmp_path / "own.npz.work", tmp_path / "unbroken.npz.work")
    (work / "large.checkpoint").unlink()
    options = ["--examples", 10, "--gauge-steps", 2, "--judge-steps", 2, "--small-steps", 2, "--steps", 4]
    for name in ("own.npz", "unbroken.npz"):
        assert "the large network gains" in run("train", "restore", footage, "-o", tmp_path / name, *options).stdout
    with np.load(tmp_path / "own.npz") as own, np.load(tmp_path / "unbroken.npz") as unbroken:
        np.testing.assert_equal(dict(own), dict(unbroken))
        assert own["large_taps_9"].any()
    assert not work.exists()

    frames = np.random.default_rng(0).integers(100, 150, (3, 16, 16), np.uint8)
    own_result = vsr_cli.upscale(frames, restore="web", restore_model=tmp_path / "own.npz")
    assert not np.array_equal(own_result, vsr_cli.upscale(frames, restore="web"))
