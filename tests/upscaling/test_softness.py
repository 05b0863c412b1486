"""A soft scene is not taken for a soft camera, and sharpening is the user's choice."""

import json
import re
import subprocess

import numpy as np
import pytest

import vsr_cli
from tests.support import SAMPLES, VSR, ffmpeg, footage, luma_of, psnr, read_images, run, write_grey_video
from vsr_cli.arrays import as_float
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.operators.separable import enlarge
from vsr_cli.training.soft_scenes import SOFT_SCENES

SHAPE = (192, 256)
LOSSLESS = "-c:v ffv1"


def filmed(truth):
    sampling = Camera(2, Blur("bicubic")).make_sampling((truth.shape[1] // 2, truth.shape[2] // 2))
    return as_float([sampling.forward(frame) for frame in truth])


def gains(source, truth, **options):
    vsr_cli.upscale_file(source, output := source.with_name("out.mkv"), lossless=True, overwrite=True, **options)
    lanczos = np.clip(np.rint([enlarge(frame, 2) for frame in luma_of(source)]), 0, 255)
    return psnr(luma_of(output), truth) - psnr(lanczos, truth)


@pytest.fixture
def soft_clip(tmp_path):
    return write_grey_video(tmp_path / "soft.mkv", footage(2, SHAPE, blur="gaussian:1.6").low, LOSSLESS)


@pytest.mark.parametrize(("method", "least"), [("auto", 0), ("sequential", -0.2)])
@pytest.mark.parametrize("kind", SOFT_SCENES)
def test_a_soft_scene_is_not_harmed(tmp_path, kind, method, least):
    truth = SOFT_SCENES[kind](1, SHAPE, 4)
    source = write_grey_video(tmp_path / "in.mp4", filmed(truth), "-c:v libx264 -crf 23 -x264-params cpu-independent=1")
    assert gains(source, truth, method=method).min() > least


@pytest.mark.parametrize("method", ["sadmm", "curvelet", "multiview", "csc"])
@pytest.mark.parametrize("kind", SOFT_SCENES)
def test_every_method_is_told_the_true_camera_of_a_soft_scene(kind, method):
    low = filmed(SOFT_SCENES[kind](1, (96, 128), 2))
    found, told = (vsr_cli.upscale(low, method=method, preset="fast", blur=blur) for blur in ("auto", "bicubic"))
    np.testing.assert_array_equal(found, told)


def test_soft_sharpens_a_soft_camera_and_harms_a_soft_drawing(tmp_path, soft_clip):
    truth = footage(2, SHAPE, blur="gaussian:1.6").truth
    assert gains(soft_clip, truth, blur="soft").mean() > gains(soft_clip, truth, restore="off").mean() + 1
    drawing = SOFT_SCENES["soft_drawing"](1, SHAPE, 4)
    assert gains(write_grey_video(tmp_path / "in.mkv", filmed(drawing), LOSSLESS), drawing, blur="soft").mean() < -2


def test_a_soft_picture_is_named_once_with_its_remedy(soft_clip):
    def said(*options):
        return run("upscale", soft_clip, "-yp", "fast", "--restore", "off", *options).stderr

    assert said().count("--blur soft") == 1
    assert not any("soft sharpens" in said(*options) for options in (["-q"], ["--blur", "soft"], ["--blur", "box"]))
    assert "--blur soft" in run("inspect", soft_clip, "--restore", "off").stdout
    assert "--blur soft" in run("stack", soft_clip, "-o", soft_clip.with_suffix(".png"), "-p", "fast").stderr


def test_a_pipe_gets_the_frames_and_the_note_of_a_file(soft_clip):
    piped = ffmpeg("-i", soft_clip, "-f yuv4mpegpipe -").stdout
    command = [*VSR, "upscale", "-", "--restore", "off", "-o", soft_clip.with_name("piped.y4m")]
    assert b"--blur soft" in subprocess.run(command, input=piped, capture_output=True, check=True).stderr
    run("upscale", soft_clip, "--restore", "off", "-o", soft_clip.with_name("file.y4m"))
    np.testing.assert_array_equal(*(luma_of(soft_clip.with_name(name)) for name in ("piped.y4m", "file.y4m")))


def test_one_sharp_region_is_enough(tmp_path):
    source = write_grey_video(tmp_path / "in.mkv", filmed(SOFT_SCENES["shallow_focus"](1, (360, 480), 4)), LOSSLESS)
    (scene,) = json.loads(run("inspect", source, "--json").stdout)["scenes"]
    assert Blur.parse(scene["blur"]).sigma > 1  # most of its edges are soft
    assert not scene["soft"]


def test_a_printed_blur_is_in_the_units_of_the_option(soft_clip):
    def printed(scale):
        return float(re.search(r"gaussian:([\d.]+)", run("inspect", soft_clip, "-s", scale).stdout)[1])

    assert printed(1.5) == pytest.approx(0.75 * printed(2), abs=0.01)
    reported = (json.loads(run("inspect", soft_clip, "-s", scale, "--json").stdout)["scenes"] for scale in (1.5, 2))
    assert next(reported) == next(reported)


def test_aliasing_proves_a_camera_for_the_rest_of_the_scene(tmp_path):
    """The same view is filmed through a filter, then through none, then through the filter again."""
    filtered, aliased = (footage(2, SHAPE, count=24, blur=blur).low for blur in ("bicubic", "box"))
    source = write_grey_video(
        tmp_path / "in.mkv", np.concatenate([filtered[:8], aliased[8:12], filtered[12:]]), LOSSLESS
    )
    report = vsr_cli.upscale_file(source, preset="fast", settings={"window": 4, "overlap": 1})
    blurs = [row["blur"] for row in report["frames"]]
    assert 6 <= blurs.index("box") <= 10
    assert blurs == ["bicubic"] * blurs.index("box") + ["box"] * (24 - blurs.index("box"))


def test_noise_is_not_taken_for_aliasing(tmp_path):
    source = write_grey_video(tmp_path / "in.mkv", footage(1, SHAPE, blur="gaussian:1", noise=10.0).low, LOSSLESS)
    assert json.loads(run("inspect", source, "--json").stdout)["scenes"][0]["auto_blur"] == "bicubic"


@pytest.mark.parametrize("method", ["fusion", "sequential", "sadmm"])
def test_a_scale_of_one_cleans_without_sharpening(method):
    clean, noisy = (footage(2, SHAPE, blur="gaussian:1.6", noise=noise).low for noise in (0.0, 4.0))
    cleaned, sharpened = (
        vsr_cli.upscale(noisy, 1, method=method, blur=blur, restore="off") for blur in ("auto", "gaussian:0.8")
    )
    assert psnr(cleaned, clean).mean() > psnr(noisy, clean).mean() + 0.5
    assert np.diff(cleaned).std() < 1.02 * np.diff(clean).std() < np.diff(sharpened).std()


@pytest.mark.parametrize("scale", [1, 1.5, 2])
def test_strength_runs_from_lanczos_to_the_whole_result(scale):
    low = read_images(SAMPLES / "tiny/low")[:3] / 2 + 64  # nothing is clipped
    none, quarter, whole = (vsr_cli.upscale(low, scale, strength=strength) for strength in (0, 0.25, 1))
    np.testing.assert_array_equal(none, vsr_cli.upscale(low, scale, method="lanczos"))
    np.testing.assert_array_equal(whole, vsr_cli.upscale(low, scale))
    np.testing.assert_allclose(quarter, 0.75 * none + 0.25 * whole, atol=0.01)


def test_strength_reaches_every_command(soft_clip, tmp_path):
    run("batch", tmp_path, tmp_path / "out", "--strength", 0, "--lossless")
    run("upscale", soft_clip, "-o", tmp_path / "plain.mkv", "-m", "lanczos", "--lossless")
    np.testing.assert_array_equal(luma_of(tmp_path / "out/soft.mkv"), luma_of(tmp_path / "plain.mkv"))
    said = run("compare", soft_clip, "--methods", "fusion", "--strength", 0).stdout
    assert said.count("+0.00 dB") == 2
    assert said.endswith("--strength 0\n")


@pytest.mark.parametrize("strength", [-0.1, 1.1, "nan"])
def test_a_strength_out_of_range_is_refused(clip, strength):
    assert "--strength" in run("upscale", clip, "--strength", strength, status=2).stderr
