import re
import subprocess
import sys

import numpy as np
import pytest
from scipy import ndimage

import vsr_cli
from tests.support import ROOT, footage, psnr, run
from vsr_cli.arrays import as_float
from vsr_cli.methods.fusion.evidence import Evidence, Radii, count_channels
from vsr_cli.methods.fusion.model import FusionModel, make_metadata
from vsr_cli.methods.fusion.sharing import share_detail
from vsr_cli.methods.fusion.symmetry import VIEWS
from vsr_cli.methods.method import Solved, Window
from vsr_cli.methods.model_files import SHIPPED
from vsr_cli.methods.networks import residual
from vsr_cli.methods.networks.onnx_file import read_graph, read_model
from vsr_cli.methods.samples import Neighbourhood
from vsr_cli.motion.flow import resize_flow
from vsr_cli.motion.lucas_kanade import match
from vsr_cli.operators.blocks import add_channels, to_channels
from vsr_cli.operators.filters import convolve
from vsr_cli.operators.splat import splat
from vsr_cli.training.fusion.examples import Example, augment

KNOWN = {"method": "fusion", "blur": "bicubic", "noise": 0.3}


def test_splatting_is_the_adjoint_of_bilinear_sampling(rng):
    values, trust, flow = (
        as_float(rng.normal(size=(3, 6, 8))),
        as_float(rng.uniform(size=(6, 8))),
        as_float(rng.uniform(-2, 2, (2, 6, 8))),
    )
    plane, out = rng.normal(size=(18, 24)), np.zeros((18, 24, 2), np.float32)
    splat(values[0], trust, flow, 3, out)
    sampled = ndimage.map_coordinates(plane, (np.indices((6, 8)) + flow[::-1]) * 3 + 1, order=1)
    np.testing.assert_allclose(
        np.tensordot(plane, out), [np.vdot(sampled, trust * values[0]), np.vdot(sampled, trust)], 1e-4
    )


def test_folding_into_channels_is_undone(rng):
    plane = as_float(rng.normal(size=(6, 9)))
    np.testing.assert_array_equal(to_channels(plane, 3)[5], plane[1::3, 2::3])
    np.testing.assert_array_equal(add_channels(plane.copy(), to_channels(plane, 3), 3), 2 * plane)


def test_lucas_kanade_recovers_the_true_motion():
    clip = footage()
    true = resize_flow(clip.flows[0], (48, 60))
    flow, blurred = true + np.float32(0.3), convolve(clip.truth[1], clip.camera.fit_taps_before_bilinear())
    for _ in range(3):
        flow, error = match(clip.low[0], flow, blurred, 2, 0)
    assert np.median(np.hypot(*(flow - true))) < 0.06
    assert np.median(np.abs(error)) < 1.5


@pytest.mark.parametrize("preset", ["fast", "balanced", "best"])
@pytest.mark.parametrize("scale", [2, 3, 4])
def test_it_gains_from_the_neighbours_and_matches_the_input(scale, preset):
    clip = footage(scale=scale)
    frames, alone = (vsr_cli.upscale(low, scale, preset=preset, **KNOWN) for low in (clip.low, clip.low[2:3]))
    assert psnr(frames, clip.truth)[2] - 0.5 > psnr(alone, clip.truth[2:3])[0] > psnr(clip.lanczos, clip.truth)[2] + 0.5
    again = np.array([clip.camera.make_sampling(clip.low.shape[1:]).forward(as_float(frame)) for frame in frames])
    assert psnr(again, clip.low).min() > 45
    np.testing.assert_allclose(frames.mean(axis=(1, 2)), clip.low.mean(axis=(1, 2)), atol=0.1)


def test_scale_one_cleans_up():
    clip = footage(scale=1, noise=6.0)
    assert (psnr(vsr_cli.upscale(clip.low, 1, method="fusion"), clip.truth) > psnr(clip.low, clip.truth) + 1.5).all()


def test_a_flat_area_beside_detail_stays_flat_at_sixteen_bits():
    frames = (footage().low * 257).astype(np.uint16).repeat(2, axis=2)
    frames[..., 40:] = 30_000
    assert np.ptp(vsr_cli.upscale(frames, method="fusion")[..., 160:], axis=(1, 2)).max() <= 2


@pytest.mark.parametrize("reach", [{"radius": 2}, {"radius": 1, "sharing": 1}])
def test_without_recurrence_windows_change_nothing_when_they_share_the_whole_reach(reach):
    low, settings = (
        footage(count=20).low,
        {"model": ROOT / "tests/stored/fusion_2.onnx", "fade": 0, "overlap": 4, **reach},
    )
    whole, windowed = (vsr_cli.upscale(low, settings={"window": n, **settings}, **KNOWN) for n in (20, 8))
    np.testing.assert_allclose(windowed, whole, atol=0.05)


def shared(frames, wanted, reach):
    return as_float([each.frame for each in share_detail((Solved(frame, None) for frame in frames), wanted, reach, 2)])


def test_sharing_averages_fine_errors_away_and_keeps_each_frames_level(rng):
    truth = footage().truth
    frames = as_float(truth + rng.normal(0, 6, truth.shape) + np.arange(len(truth))[:, None, None])
    before, frames = frames, shared(frames, range(len(frames)), 2)
    assert (psnr(frames, truth) > psnr(before, truth) + 1).all()
    np.testing.assert_allclose(frames.mean(axis=(1, 2)), before.mean(axis=(1, 2)), atol=0.01)


def test_sharing_leaves_no_ghost_of_what_one_frame_alone_shows():
    frames = np.full((3, 64, 64), 100, np.float32)
    frames[1, 20:40, 20:40] = 200
    np.testing.assert_allclose(shared(frames, range(3), 1), frames, atol=1)


def test_a_shared_frame_does_not_depend_on_which_others_are_wanted():
    every, one = (shared(footage().truth, wanted, 1) for wanted in (range(99), [3]))
    np.testing.assert_array_equal(every[3], one[3])


def test_a_varied_example_is_the_example_of_a_varied_clip():
    clip = footage(shape=(64, 64), count=3)

    def example(low, truth):
        window = Window(as_float(low), np.zeros((2, 2, 32, 32), np.float32), clip.camera)
        evidence = Evidence(window, Neighbourhood(window), 1, Radii(1, 1), 2)
        return Example(evidence.build_features(), to_channels(truth[1] - evidence.estimate, 2))

    class Always:
        random, choice, integers = (lambda _, n: np.zeros(n)), (lambda *_: 0), (lambda *_, size: np.zeros(size, int))

    features, wanted = augment(example(clip.low, clip.truth), 2, "frames", Always())
    expected = example(*(255 - frames[::-1, ::-1, ::-1].swapaxes(1, 2) for frames in (clip.low, clip.truth)))
    np.testing.assert_allclose(wanted, expected.wanted, atol=0.01)
    assert np.median(np.abs(features - expected.features), axis=(1, 2)).max() < 0.3


@pytest.mark.parametrize("view", VIEWS)
def test_a_views_inverse_undoes_it(view, rng):
    features = as_float(rng.normal(size=(count_channels(3), 4, 5)))
    np.testing.assert_array_equal(view.inverse.apply_to_features(view.apply_to_features(features, 3), 3), features)
    np.testing.assert_array_equal(
        view.inverse.apply_to_correction(view.apply_to_features(features, 3)[:9], 3), features[:9]
    )


@pytest.mark.parametrize(
    ("damage", "status", "said"),
    [
        (lambda data: data[:5000], 1, "damaged"),
        (lambda data: data[:5000] + b"1234" + data[5004:], 1, "damaged"),
        (lambda data: b"\xff" * 50, 1, "damaged"),
        (lambda data: re.sub(rb"(vsr_format\x12\x01)\d", rb"\g<1>9", data), 1, "later release"),
        (lambda data: (SHIPPED / "fusion_x3.onnx").read_bytes(), 2, "by 3, not 2"),
    ],
)
def test_a_bad_model_is_a_clear_error(clip, tmp_path, damage, status, said):
    (tmp_path / "bad.onnx").write_bytes(damage((SHIPPED / "fusion_x2.onnx").read_bytes()))
    assert said in run("upscale", clip, "-m", "fusion", "--set", f"model={tmp_path / 'bad.onnx'}", status=status).stderr


def test_without_pytorch_it_runs_and_training_names_the_extra(clip, tmp_path):
    def without_torch(*arguments):
        script = (
            "import sys; sys.modules['torch'] = sys.modules['onnx'] = None; from vsr_cli.cli.main import main; main()"
        )
        return subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=False)

    assert without_torch("upscale", clip, "-m", "fusion").returncode == 0
    assert "'.[train]'" in without_torch("train", "fusion", "-o", tmp_path / "m.onnx").stderr


def test_a_model_stored_in_format_1_still_works():
    clip = footage()
    frames = vsr_cli.upscale(clip.low, settings={"model": ROOT / "tests/stored/fusion_1.onnx"}, **KNOWN)
    assert psnr(frames, clip.truth).mean() > psnr(clip.lanczos, clip.truth).mean() + 2


@pytest.mark.parametrize("busy", [np.s_[:, 30:50, 41:66], np.s_[:, :20, 70:], np.s_[:, :0], np.s_[:]])
def test_flat_margins_are_skipped_and_change_nothing(busy, rng):
    model, features, sizes = (
        FusionModel(SHIPPED / "fusion_x2.onnx"),
        np.zeros((count_channels(2), 90, 101), np.float32),
        [],
    )
    features[busy] = rng.uniform(1, 5, features[busy].shape)
    whole, run_network = model.networks["frames"].run(features), model.networks["frames"].run
    model.networks["frames"].run = lambda given: sizes.append(given.size) or run_network(given)
    np.testing.assert_allclose(model.compute_correction(features), whole, atol=1e-3)
    assert sizes[0] < features.size / 3 or features.all()


def test_black_bars_cost_little_and_stay_black(monkeypatch):
    heights, whole = [], residual.ResidualNetwork.run
    monkeypatch.setattr(
        residual.ResidualNetwork, "run", lambda self, given: heights.append(len(given[0])) or whole(self, given)
    )
    result = vsr_cli.upscale(np.pad(footage().low, [(0, 0), (40, 40), (0, 0)], constant_values=16))
    assert max(heights) <= 48 + 2 * 12
    assert np.abs(result[:, :50] - 16).max() < 0.1


def test_a_model_whose_weights_are_not_numbers_is_refused(tmp_path):
    data = (SHIPPED / "fusion_x2_small.onnx").read_bytes()
    graph, metadata = read_model(data)
    weights = read_graph(data).initialisers["frames.weight1"].values.tobytes()
    spoilt = graph.replace(weights, np.float32("nan").tobytes() + weights[4:])
    checksums = (each["vsr_sha256"].encode() for each in (metadata, make_metadata(spoilt, 2)))
    (tmp_path / "nan.onnx").write_bytes(data.replace(graph, spoilt).replace(*checksums))
    with pytest.raises(vsr_cli.VsrError, match="not numbers"):
        vsr_cli.upscale(footage().low, settings={"model": tmp_path / "nan.onnx"})
