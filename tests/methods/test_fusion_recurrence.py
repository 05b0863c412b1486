"""What a frame takes over from the result for the one before."""

import cv2
import numpy as np
import pytest

import vsr_cli
from tests.support import ROOT, footage, luma_of, make, moving, psnr, write_grey_video
from vsr_cli.arrays import as_float
from vsr_cli.methods.fusion.evidence import Evidence
from vsr_cli.methods.fusion.recurrence import PreviousResult, warp_previous, weigh_change
from vsr_cli.motion.chain import invert
from vsr_cli.motion.flow import resize_flow
from vsr_cli.operators.blocks import to_channels
from vsr_cli.pipeline.input import open_input


def test_a_result_is_carried_to_where_the_next_frame_shows_it():
    clip = footage()
    carried, (before, own) = np.empty((4, 48, 60), np.float32), (to_channels(each, 2) for each in clip.truth[:2])
    warp_previous(PreviousResult(clip.truth[0], invert(resize_flow(clip.flows[0], (48, 60)))), 2, carried)
    assert np.median(np.abs(carried - own)) < 0.3 * np.median(np.abs(before - own))


@pytest.mark.parametrize("scale", [1, 2, 3, 4])
@pytest.mark.parametrize("shift", [(0.25, -1.625), (-3.125, 0.5), (1e9, -1e9), (np.nan, np.nan)])
def test_carrying_is_the_cubic_warp_that_the_models_learned_with(rng, scale, shift):
    result, out = as_float(rng.uniform(0, 255, (9 * scale, 14 * scale))), np.empty((scale**2, 9, 14), np.float32)
    warp_previous(PreviousResult(result, as_float(np.ones((2, 9, 14)) * np.reshape(shift, (2, 1, 1)))), scale, out)
    places = np.indices(result.shape)[::-1] + np.nan_to_num(shift, nan=-99).clip(-99, 99)[:, None, None] * scale
    expected = cv2.remap(result, *as_float(places), cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE)
    np.testing.assert_allclose(out, to_channels(expected, scale), atol=0.01)


def test_fine_detail_is_passed_on_and_a_mismatch_or_a_change_of_light_is_not(rng):
    def passed(change):
        out, level = np.empty((5, 48, 48), np.float32), as_float(rng.uniform(0, 255, (48, 48)))
        out[1:] = to_channels(change, 2) + level
        weigh_change(out, level, np.full((48, 48), 2, np.float32), 0.5)
        return np.abs(out[1:]).mean() / np.abs(change).mean()

    detail, mismatch = (
        3 * (-1) ** np.indices((96, 96)).sum(axis=0),
        np.kron(rng.normal(0, 30, (24, 24)), np.ones((4, 4))),
    )
    assert passed(detail) > 1.9
    assert max(passed(mismatch), passed(np.full((96, 96), 9))) < 0.1


def test_frames_do_not_depend_on_the_segments_or_the_cores(tmp_path):
    source = write_grey_video(tmp_path / "in.y4m", footage(shape=(48, 64), count=20).low, "")
    for name, options in (("whole", {"jobs": 1}), ("divided", {"jobs": 2, "segment_frames": 3})):
        settings = {"window": 8, "overlap": 4}
        vsr_cli.upscale_file(source, tmp_path / f"{name}.y4m", settings=settings, **options)
    np.testing.assert_array_equal(luma_of(tmp_path / "whole.y4m"), luma_of(tmp_path / "divided.y4m"))


@pytest.mark.parametrize(("codec", "is_blocky"), [("mpeg2video", True), ("mjpeg", True), ("libx264", False)])
def test_a_codec_without_a_deblocking_filter_is_known(tmp_path, codec, is_blocky):
    frames = open_input(make(tmp_path / "in.mkv", moving(), "-c:v", codec)).read(pytest.fail)
    assert {frame.is_blocky for frame in frames} == {is_blocky}


def test_a_model_stored_in_format_2_gives_what_it_gave():
    frames = vsr_cli.upscale(footage(shape=(32, 40)).low, settings={"model": ROOT / "tests/stored/fusion_2.onnx"})
    np.testing.assert_allclose(frames[3], np.load(ROOT / "tests/stored/fusion_2.npy"), atol=0.3)


def test_the_result_for_the_frame_before_adds_detail_and_does_not_drift(monkeypatch):
    clip = footage(shape=(64, 80), count=24)

    def enlarged():
        return vsr_cli.upscale(clip.low, preset="fast", blur="bicubic", noise=1)

    recurrent = enlarged()
    monkeypatch.setattr(Evidence, "recall", lambda *_: None)
    gains = psnr(recurrent, clip.truth) - psnr(enlarged(), clip.truth)
    assert gains[4:].min() > 0.1
    np.testing.assert_allclose(recurrent.mean(axis=(1, 2)), clip.truth.mean(axis=(1, 2)), atol=0.1)
