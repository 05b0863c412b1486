import re
import shutil

import numpy as np
import onnx
import pytest
import torch

import vsr_cli
from tests.support import ROOT, X264, footage, make, moving, psnr, run
from vsr_cli.arrays import as_float
from vsr_cli.methods.fusion.evidence import count_channels
from vsr_cli.methods.fusion.model import PARTS, FusionModel, count_end_channels
from vsr_cli.methods.model_files import SHIPPED
from vsr_cli.training.fusion import trainer
from vsr_cli.training.fusion.export import save_onnx
from vsr_cli.training.fusion.network import Network
from vsr_cli.training.scenes import generate_scene, save_frames

SMALL = "--channels", 8, "--blocks", 1, "--radius", 2, "--clips", 6


@pytest.fixture(autouse=True)
def few_held_out_clips(monkeypatch):
    monkeypatch.setattr(trainer, "_HELD_OUT_CLIPS", 6)


def gains(done):
    return [float(figure) for figure in re.findall(r"gain\w+ (-?[\d.]+)", done.stdout)]


def test_the_package_runs_each_exported_network_as_pytorch_does(tmp_path, rng):
    networks = {part: Network.with_random_weights(*count_end_channels(part, 3), channels=8, blocks=2) for part in PARTS}
    save_onnx(networks, 3, tmp_path / "m.onnx")
    onnx.checker.check_model(tmp_path / "m.onnx", full_check=True)
    model = FusionModel(tmp_path / "m.onnx")
    for part, network in networks.items():
        features = as_float(rng.normal(size=(network.inputs, 11, 17)))
        for each in (network, Network.from_kernels(model.kernels[part], *count_end_channels(part, 3))):
            np.testing.assert_allclose(
                model.networks[part].run(features), each(torch.tensor(features)).detach(), atol=1e-4
            )


def test_a_new_model_learns_and_can_be_used(tmp_path):
    after, before = gains(
        run("train", "fusion", "-o", tmp_path / "m.onnx", *SMALL, "--rounds", 12, "--rate", 0.03, "--parts", "frames")
    )
    assert after > before + 0.2
    clip = footage()
    frames = vsr_cli.upscale(clip.low, method="fusion", settings={"model": tmp_path / "m.onnx"})
    assert psnr(frames, clip.truth).mean() > psnr(clip.lanczos, clip.truth).mean() + 1


def test_an_interrupted_run_resumes_to_the_same_model(tmp_path, monkeypatch):
    command, train_round, rounds = ("train", "fusion", *SMALL, "--rounds", 2, "-o"), trainer._Trainer.train_round, []
    run(*command, tmp_path / "whole.onnx")

    def interrupted_once(self, textures):
        rounds.append(self.rounds_done)
        if len(rounds) == 4:
            raise KeyboardInterrupt
        train_round(self, textures)

    monkeypatch.setattr(trainer._Trainer, "train_round", interrupted_once)
    run(*command, tmp_path / "resumed.onnx", status=130)
    assert "other options" in run(*command, tmp_path / "resumed.onnx", "--seed", 1, status=1).stderr
    run(*command, tmp_path / "resumed.onnx")
    assert rounds == [0, 1, 2, 3, 3, 4, 5]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["resumed.onnx", "whole.onnx"]
    assert (tmp_path / "resumed.onnx").read_bytes() == (tmp_path / "whole.onnx").read_bytes()


def test_fine_tuning_starts_from_the_packages_model(tmp_path):
    own = save_frames((generate_scene(seed, (96, 96), 1).frame(0) for seed in range(3)), tmp_path / "own")
    options = "--start", "shipped", "--rounds", 1, "--clips", 2, "--rate", 0.001, "--parts", "frames"
    make(own / "real.mp4", moving("480x360", seconds=0.8), X264)
    after, before = gains(run("train", "fusion", own, "-o", tmp_path / "m.onnx", *options))
    assert before > 0.5
    assert after == pytest.approx(before, abs=0.3)
    tuned, shipped = (FusionModel(path).kernels for path in (tmp_path / "m.onnx", SHIPPED / "fusion_x2.onnx"))
    np.testing.assert_array_equal(tuned["colour"][0], shipped["colour"][0])


def test_a_checkpoint_stored_in_format_1_carries_on(tmp_path):
    shutil.copy(ROOT / "tests/stored/fusion_1.onnx.checkpoint", tmp_path)
    options = "--channels", 4, "--blocks", 1, "--radius", 2, "--clips", 2, "--rounds", 2
    run("train", "fusion", "-o", tmp_path / "fusion_1.onnx", *options)
    first_layer = FusionModel(tmp_path / "fusion_1.onnx").kernels["frames"][0]
    assert first_layer.shape == (4, count_channels(2, 2), 3, 3)  # the checkpoint's 3x3, where a new network has 1x1


def test_a_checkpoint_stored_in_format_2_carries_on_without_recurrence(tmp_path, monkeypatch):
    shutil.copy(ROOT / "tests/stored/fusion_2.onnx.checkpoint", tmp_path)
    train_round, rounds = trainer._Trainer.train_round, []
    monkeypatch.setattr(
        trainer._Trainer, "train_round", lambda self, each: rounds.append(self.rounds_done) or train_round(self, each)
    )
    options = "--channels", 4, "--blocks", 1, "--radius", 2, "--clips", 2, "--rounds", 2
    run("train", "fusion", "-o", tmp_path / "fusion_2.onnx", *options)
    assert rounds == [3, 4, 5]
    assert {FusionModel(tmp_path / "fusion_2.onnx").get_channel_version(part) for part in ("frames", "fields")} == {2}
