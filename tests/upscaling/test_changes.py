"""What does not change is solved once."""

import numpy as np
import pytest

import vsr_cli
from benchmarks.footage import recorded
from tests.support import footage, luma_of, psnr, write_grey_video
from vsr_cli.arrays import as_float
from vsr_cli.motion.repeats import find_originals
from vsr_cli.upscaling import reconstruct
from vsr_cli.upscaling.changes import find_changing_parts

KNOWN = {"blur": "bicubic", "noise": 1, "preset": "fast"}


@pytest.fixture(scope="module")
def inset():
    """A small moving picture in a large still one: the input, and the truth."""
    moving = footage(shape=(64, 80), count=14)
    truth = footage(seed=2, shape=(400, 480), count=1).truth.repeat(14, axis=0)
    truth[:, 100:164, 200:280] = moving.truth
    return recorded(truth, moving.camera), truth


def test_every_change_lies_well_inside_a_part(rng):
    for _ in range(10):
        frames = np.full((20, *rng.integers(300, 400, 2)), 90, np.float32)
        places = rng.integers((1, 0, 0), (20, 300, 300), (3, 3))
        frames[*places.T] = 200
        share = np.zeros(frames.shape[1:])
        for down, across in find_changing_parts(frames, 0, 1):
            share[down.extent(), across.extent()] += np.outer(down.compute_weights(1), across.compute_weights(1))
        assert share[*places[:, 1:].T].min() == pytest.approx(1)
        assert share.mean() < 0.1


def test_noise_and_a_moving_camera_are_change_everywhere(inset, rng):
    assert find_changing_parts(as_float(inset[0] + rng.normal(0, 1, inset[0].shape)), 0, 1) is None
    assert find_changing_parts(footage(shape=(400, 480), count=8).low, 0, 1) is None


@pytest.mark.parametrize("method", ["fusion", "sadmm"])
def test_solving_only_what_changes_leaves_no_seam(inset, monkeypatch, method):
    low, truth = inset
    assert len(find_changing_parts(low, 0, 1)) == 1
    reused = vsr_cli.upscale(low, method=method, **KNOWN)
    monkeypatch.setattr(reconstruct, "find_changing_parts", lambda *_: None)
    whole = vsr_cli.upscale(low, method=method, **KNOWN)
    assert not np.array_equal(reused, whole)  # or the shortcut was never taken
    for area in (np.s_[...], np.s_[:, 100:164, 200:280], np.s_[:, 60:96, 160:320], np.s_[:, 60:200, 160:196]):
        assert psnr(reused[area], truth[area]).mean() > psnr(whole[area], truth[area]).mean() - 0.15


def test_it_does_not_depend_on_the_segments(inset, tmp_path):
    source = write_grey_video(tmp_path / "in.y4m", inset[0], "")
    assert find_changing_parts(luma_of(source), 0, 1)  # the shortcut applies to the file too
    for name, frames in (("whole", 14), ("divided", 5)):
        vsr_cli.upscale_file(source, tmp_path / f"{name}.y4m", segment_frames=frames, **KNOWN)
    np.testing.assert_array_equal(luma_of(tmp_path / "whole.y4m"), luma_of(tmp_path / "divided.y4m"))


def test_a_repeat_that_a_coarse_codec_touched_up_is_still_a_repeat():
    frames = footage().low[[0, 0, 1]]
    frames[1, 8:12, 8:12] += 6
    assert (find_originals(frames, noise=3), find_originals(frames, noise=0.5)) == ([0, 0, 2], [0, 1, 2])
