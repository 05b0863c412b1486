"""What every method that solves must do."""

import cv2
import numpy as np
import pytest

import vsr_cli
from tests.support import SAMPLES, footage, frames_of, psnr, read_images, run
from vsr_cli.methods.registry import METHODS
from vsr_cli.parallel import using_cores

pytestmark = pytest.mark.parametrize("method", [name for name, method in METHODS.items() if method.solve])


def test_a_colour_folder_beats_lanczos_with_no_options(method, tmp_path):
    report = vsr_cli.upscale_file(
        SAMPLES / "tiny/low", f"{tmp_path}/out/", method=method, reference=SAMPLES / "tiny/truth"
    )
    assert report["summary"]["psnr"] > report["baseline"]["psnr"] + 0.5


def test_a_video_and_a_still_go_through_the_command_line(method, clip, tmp_path):
    run("upscale", clip, "-m", method, "-p", "fast", "--end", 0.2, "-s", 3)
    assert [(frame.width, frame.height) for frame in frames_of(tmp_path / "in_x3.mp4")] == [(192, 144)] * 5
    run("upscale", min((SAMPLES / "tiny/low").iterdir()), "-m", method, "-o", tmp_path / "still.png")
    assert psnr([cv2.imread(str(tmp_path / "still.png"))], read_images(SAMPLES / "tiny/truth")[:1]) > 22


@pytest.mark.parametrize("scale", [1, 2, 5])
@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 9, 7)])
def test_a_flat_picture_stays_flat_at_sixteen_bits(method, shape, scale):
    flat = np.full(shape, 20_000, np.uint16) + np.arange(shape[0], dtype=np.uint16)[:, None, None] * 300
    result = vsr_cli.upscale(flat, scale, method=method).astype(int)
    assert np.abs(result - flat[:, :1, :1]).max() <= 8


def test_opposite_borders_do_not_ring_into_each_other(method):
    ramp = np.linspace(30, 220, 80) + np.zeros((1, 64, 1))
    low = ramp.reshape(1, 32, 2, 40, 2).mean(axis=(2, 4))
    assert np.abs(vsr_cli.upscale(low, method=method, blur="box", noise=0) - ramp).max() < 3


def test_every_frame_of_noisy_video_gains(method):
    clip = footage(noise=3.0)
    assert (psnr(vsr_cli.upscale(clip.low, method=method), clip.truth) > psnr(clip.lanczos, clip.truth)).all()


def test_a_noisy_motionless_shot_flickers_no_more_than_with_lanczos(method, rng):
    low = footage().low[:1] + rng.normal(0, 3, (6, 48, 60))
    ours, plain = (np.abs(np.diff(vsr_cli.upscale(low, method=name), axis=0)).mean() for name in (method, "lanczos"))
    assert ours < 1.1 * plain


def test_the_number_of_cores_changes_nothing(method):
    results = []
    for cores in (1, 3):
        with using_cores(cores):
            results.append(vsr_cli.upscale(footage().low, method=method, preset="fast"))
    np.testing.assert_array_equal(*results)
